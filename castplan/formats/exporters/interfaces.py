"""Names of network interfaces, checked before they go into a file that root will run."""

import re

from castplan.errors import UsageError

# Linux allows more, but smcroute reads `+` as a wildcard and both tools read `#` as a comment.
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}")


def checked_interface(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise UsageError(
            f"{name!r} is not an interface name: use up to 15 letters, digits, '_', '.' and '-'"
        )
    return name
