"""Bytes to text, in the one place that knows about encodings and line ends."""

import codecs
import re

from castplan.formats.importers.reading import Reading, UnreadableError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_END_OF_FILE = "\x1a"


def decode(data: bytes, reading: Reading) -> str:
    encoding = _marked_encoding(data) or reading.choices.encoding or _declared_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise UnreadableError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding or _UTF8_LETTER.search(data) or _NOT_WESTERN.search(data):
            raise UnreadableError(
                f"line {line}: not {encoding or 'UTF-8'} text; name the encoding with --encoding"
            ) from None
        text = data.decode("cp1252")
        sample = text[max(0, error.start - 10) : error.start + 10]
        reading.note(
            f"not UTF-8: assumed Windows-1252, so line {line} has {sample!r} (see --encoding)"
        )
    if "\0" in text:
        raise UnreadableError("this is not a text file: it has NUL bytes")
    text = re.sub(r"\r+\n|\r", "\n", text).rstrip(_END_OF_FILE)
    # Files joined with `cat` have a byte-order mark at the start of each part.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n")
    return _CODE_FENCE.sub("", text) if text.lstrip().startswith("```") else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _declared_encoding(data: bytes) -> str | None:
    declaration = _XML_ENCODING.match(data)
    name = declaration[1].decode() if declaration else ""
    # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    return name if name and not name.lower().startswith("utf-16") else None
