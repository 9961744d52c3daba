"""What Excel shows for a number or a date, as far as ids need it: 7 under `000` is `007`.

No kept library does this. Formats beyond these give the plain number, or the ISO date.
"""

import re
from datetime import date
from functools import lru_cache

_TOKEN = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(General|y+|m+|d+|.)', re.I | re.DOTALL)
_DIGITS = ("0", "#", "?")
# Excel's own precision.
_SIGNIFICANT = 15


def number_as_shown(value: float, number_format: str) -> str:
    general = str(int(value)) if float(value).is_integer() else f"{value:.{_SIGNIFICANT}g}"
    tokens = _tokens(number_format)
    codes = [text for text, is_code in tokens if is_code]
    if value < 0 or {"e", "/", "@"} & set(codes):
        return general
    if "general" in codes:
        return "".join(general if one == ("general", True) else one[0] for one in tokens)
    point = codes.index(".") if "." in codes else len(codes)
    places = [code for code in codes[point:] if code in _DIGITS]
    whole, _, fraction = f"{value * 100 ** codes.count('%'):.{len(places)}f}".partition(".")
    fraction = fraction.rstrip("0").ljust(places.count("0"), "0")
    whole = f"{int(whole):,}" if "," in codes else whole.zfill(codes[:point].count("0"))
    # The first placeholder takes all the digits that the others leave.
    slots = sum(code in _DIGITS for code in codes[:point])
    split = max(0, len(whole) - slots + 1)
    digits = [""] * max(0, slots - 1 - len(whole)) + [whole[:split], *whole[split:]]
    fill = iter([*digits[-slots:], fraction] if slots else [fraction])
    return "".join(
        text if not is_code else next(fill, "") if text in _DIGITS else text.strip(",")
        for text, is_code in tokens
    ).strip()


def date_as_shown(value: date, number_format: str) -> str:
    tokens = _tokens(number_format)
    if {("h", True), ("s", True)} & set(tokens):
        return str(value)
    codes = {"yy": "%y", "yyyy": "%Y", "mm": "%m", "mmm": "%b", "mmmm": "%B", "dd": "%d"}
    codes |= {"m": str(value.month), "d": str(value.day), "ddd": "%a", "dddd": "%A"}
    return "".join(
        value.strftime(codes[text]) if is_code and text in codes else text
        for text, is_code in tokens
    )


@lru_cache(maxsize=256)
def _tokens(number_format: str) -> tuple[tuple[str, bool], ...]:
    """The section for positive numbers, as texts that are each a code or a literal."""
    tokens = []
    for quoted, escaped, code in _TOKEN.findall(number_format):
        if code == ";":
            break
        is_code = code.lower() == "general" or code[:1].lower() in tuple("0#?.,%/@eymdhs")
        tokens.append((code.lower(), True) if is_code else (quoted + escaped + code, False))
    return tuple(tokens)
