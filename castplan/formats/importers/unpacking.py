"""A file's bytes, decompressed, and the size limits that keep a reader within memory."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from typing import IO, Any

from castplan.formats.importers.reading import UnreadableError
from castplan.handlers.limits import MIB

FILE_BYTES = 512 * MIB
XML_BYTES = 128 * MIB
"""For an XML file, and for all the parts of a workbook when unpacked."""
XML_ELEMENTS = 5_000_000
WORKBOOK_CELLS = 5_000_000
ZIP = b"PK\x03\x04"

_COMPRESSIONS: dict[str, tuple[tuple[bytes, ...], Callable[[IO[bytes]], Any]]] = {
    "gzip": ((b"\x1f\x8b",), gzip.open),
    "bzip2": (tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)), bz2.open),
    "xz": ((b"\xfd7zXZ\x00",), lzma.open),
}
# Byte-order marks, the zeros of UTF-16 and UTF-32, and white space.
_BEFORE_TEXT = b"\xef\xbb\xbf\xfe\xff\x00 \t\r\n"


def read_unpacked(stream: IO[bytes]) -> bytes:
    data = _read_bounded(stream)
    for name, (signatures, open_compressed) in _COMPRESSIONS.items():
        if data.startswith(signatures):
            try:
                return _read_bounded(open_compressed(io.BytesIO(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise UnreadableError(f"damaged {name} data: {error}") from None
    return data


def too_large(what: str, limit: str) -> UnreadableError:
    return UnreadableError(f"{what} is over the limit of {limit}: split it, or save it as CSV")


def count_elements(xml: bytes, before: int = 0) -> int:
    """Adds to the count `before`, and refuses XML that would fill memory once it is parsed."""
    if b"<!ENTITY" in xml:
        raise UnreadableError("XML that declares entities is not read, as they can fill memory")
    if (count := before + xml.count(b"<") - xml.count(b"</")) > XML_ELEMENTS:
        raise too_large("the XML", f"{XML_ELEMENTS:,} elements")
    return count


def _read_bounded(stream: IO[bytes]) -> bytes:
    chunk, whole = stream.read(MIB), io.BytesIO()
    is_xml = chunk.startswith(ZIP) or chunk.lstrip(_BEFORE_TEXT).startswith(b"<")
    limit = XML_BYTES if is_xml else FILE_BYTES
    while chunk:
        if whole.tell() + len(chunk) > limit:
            raise too_large("the file", f"{limit // MIB} MiB")
        whole.write(chunk)
        chunk = stream.read(MIB)
    return whole.getvalue()
