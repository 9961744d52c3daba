"""The settings that an existing assignment needs, so that its events are accepted."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from ipaddress import ip_address, ip_network

from castplan.errors import UsageError
from castplan.formats.importers.snapshot import Snapshot
from castplan.state.addresses import AddressPool, mac_bits
from castplan.state.settings import Settings

_WITHOUT = "--field address=none leaves the addresses out"
# Room for 256 addresses, at the least.
_HOST_BITS = 8


def fit_settings(new: Snapshot, old: Snapshot) -> Iterator[str]:
    """Change `new`'s settings where the user has not given them, and yield a note on each."""
    from castplan.handlers.apply import check_settings  # slow to import
    from castplan.handlers.errors import RejectedError

    def settings() -> Settings:
        return Settings(**old.settings | new.settings)

    if old.addresses and old.network is None:
        # The network has what the old files needed.
        with suppress(UsageError):
            list(fit_settings(old, Snapshot()))
    groups = {fields.get("group") for fields in new.flows.values()} - {None}
    groups.update(*(fields.get("current_groups", ()) for fields in new.flows.values()))
    if len(groups) > settings().max_groups:
        if "max_groups" in new.settings:
            yield f"flows are in {len(groups):,} groups, more than max_groups, so some must move"
        else:
            new.settings["max_groups"] = len(groups)
            yield f"flows are in {len(groups):,} groups: added --set max_groups={len(groups)}"
    _check_distinct(new)
    pool = AddressPool(settings().address_pool)
    if outside := [address for address in new.addresses.values() if address not in pool]:
        # The old addresses are released only after the pool has changed.
        needed = [*new.addresses.values(), *old.addresses.values()]
        default = AddressPool(Settings().address_pool)
        if old.addresses and all(address in default for address in new.addresses.values()):
            # The next import will take these addresses to mean the default pool.
            needed += [default[0], default[-1]]
        prefix = _covering(needed, settings())
        if "address_pool" in new.settings:
            raise UsageError(
                f"{outside[0]} is outside address_pool {pool.prefix}: "
                f"use --set address_pool={prefix} ({_WITHOUT})"
            )
        new.settings["address_pool"] = prefix
        yield (
            f"{outside[0]} is outside the pool {pool.prefix}: added --set address_pool={prefix}. "
            "New groups get addresses from it too, so set another if it is not yours to use"
        )
    try:
        check_settings(settings())
    except RejectedError as error:
        raise UsageError(f"--set {error}") from None


def _check_distinct(snapshot: Snapshot) -> None:
    holders: dict[int, tuple[str, str]] = {}
    for group, address in snapshot.addresses.items():
        other, taken = holders.setdefault(mac_bits(address), (group, address))
        if other != group and taken == address:
            raise UsageError(
                f"the groups {other!r} and {group!r} both have the address {address}: "
                "--field group=none names the groups by their addresses"
            )
        if other != group:
            raise UsageError(
                f"{taken} and {address} share a MAC address, which no plan may have; {_WITHOUT}"
            )


def _covering(addresses: Collection[str], settings: Settings) -> str:
    """The smallest prefix with these addresses, and with room for `max_groups`."""
    parsed = list(map(ip_address, addresses))
    if len({address.version for address in parsed}) > 1:
        raise UsageError(f"a network has IPv4 or IPv6 addresses, not both; {_WITHOUT}")
    prefix = ip_network(parsed[0]).supernet(_HOST_BITS)
    # One block of addresses may be unusable, as it shares MAC addresses with 224.0.0.x.
    needed = settings.max_groups + (1 << _HOST_BITS) * (mac_bits(str(prefix[0])) == 0)
    while prefix.num_addresses < needed or not all(address in prefix for address in parsed):
        prefix = prefix.supernet()
    pool = AddressPool(str(prefix))
    for address in addresses:
        if address not in pool:
            raise UsageError(
                f"{address} shares a MAC address with 224.0.0.x, which switches flood, "
                f"so no plan may have it; {_WITHOUT}"
            )
    return pool.prefix
