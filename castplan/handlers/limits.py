"""The sizes beyond which input is refused. All are far above real use."""

MIB = 1 << 20

EVENT_BYTES = 8 * MIB
LIST_LENGTH = 250_000
ID_LENGTH = 256
REASON_LENGTH = 1000
LARGEST_NUMBER = 1e18

NETWORKS = 10_000
USERS = 1_000_000
FLOWS = 250_000
PREFERENCES = 20_000_000
NODES = 250_000
LINKS = 5_000_000
PINNED_ADDRESSES = 100_000
GROUPS = 100_000
SAVED_PLANS = 32
"""Those that the operator names."""
NEW_RADIO_LINKS = 250_000
"""A change of `radio_range` may add this many links, or as many as there are if that is more."""

RECORD_BYTES = 32 * MIB
ID_BYTES = 15 * MIB
"""For a network's flow ids, and again for its node ids. No record lists either more than twice."""
