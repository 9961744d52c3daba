"""A workbook's sheets, each read like a file of its own."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.sheets.grid import Grid, without_margin
from castplan.formats.importers.sheets.header import read_headed
from castplan.formats.importers.sheets.pairs import read_pairs
from castplan.formats.importers.sheets.worksheet import Worksheet
from castplan.formats.importers.unpacking import XML_BYTES, count_elements, too_large
from castplan.formats.importers.unsupported import unsupported
from castplan.handlers.limits import MIB

_ABOUT = re.compile(r"read ?me|notes?|about|cover|info\w*|legend|summary|instructions|change ?log")
# The libraries report damage with whatever error their parsers happen to meet.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError)
_DAMAGE_WITHIN = (ValueError, LookupError, TypeError, AttributeError, OverflowError)


def read_workbook(data: bytes, reading: Reading) -> None:
    try:
        sheets = [sheet for sheet in _sheets(data, reading) if sheet.rows]
    except UnreadableError:
        raise
    except (*_DAMAGE, *_DAMAGE_WITHIN) as error:
        raise UnreadableError(f"a damaged workbook or archive: {error}") from None
    names = ", ".join(repr(sheet.name) for sheet in sheets)
    if wanted := {name.casefold() for name in reading.choices.sheets}:
        if unknown := wanted - {sheet.name.casefold() for sheet in sheets}:
            raise UnreadableError(f"--sheet: {min(unknown)!r} is none of {names}")
        sheets = [sheet for sheet in sheets if sheet.name.casefold() in wanted]
    read = 0
    for sheet in sheets:
        try:
            read += _read_sheet(sheet, bool(wanted) or len(sheets) == 1, reading)
        except UnreadableError as error:
            cure = f". --sheet chooses among {names}" * (len(sheets) > 1)
            raise UnreadableError(f"sheet {sheet.name!r}: {error}{cure}") from None
    if not read or not any(reading.snapshot.counts().values()):
        raise UnreadableError("no sheet has rows under known headings: name one with --sheet")


def _read_sheet(sheet: Worksheet, is_chosen: bool, reading: Reading) -> bool:
    """Beside other sheets, one without a header is likelier a cover than a list of pairs."""
    reading.note(f"sheet {sheet.name!r}:")
    grid = Grid(without_margin(sheet.rows), separator="")
    if read_headed(grid, reading):
        return True
    if is_chosen:
        read_pairs(grid, reading)
        return True
    if sum(len(row.cells) > 1 for row in grid.rows) > 1 and not _ABOUT.fullmatch(
        sheet.name.lower()
    ):
        first = next(row for row in grid.rows if len(row.cells) > 1)
        raise UnreadableError(
            f"none of {', '.join(first.cells)!r:.80} is a known heading: "
            "say what the columns hold, as in --field user=NAME"
        )
    reading.note("skipped, as it has no table with known headings")
    return False


def _sheets(data: bytes, reading: Reading) -> Iterator[Worksheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = set(archive.namelist())
        if "xl/workbook.xml" in parts:
            from castplan.formats.importers.sheets.xlsx import worksheets
        elif "mimetype" in parts and b"spreadsheet" in archive.open("mimetype").read(100):
            from castplan.formats.importers.sheets.ods import worksheets
        else:
            raise unsupported("a zip archive that is no xlsx or ods workbook (unpack it first)")
        _check_size(archive)
    reading.note("a workbook")
    yield from worksheets(data)


def _check_size(archive: zipfile.ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > XML_BYTES:
        raise too_large("the unpacked workbook", f"{XML_BYTES // MIB} MiB")
    elements = 0
    for part in archive.infolist():
        if part.filename.endswith(".xml"):
            with archive.open(part) as stream:
                elements = count_elements(stream.read(part.file_size), elements)
