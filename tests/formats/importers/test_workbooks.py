import datetime
import gzip
import io
import tracemalloc
import zipfile

import openpyxl
import pytest

from castplan.formats.importers.unpacking import XML_BYTES, XML_ELEMENTS
from tests.formats.importers.imported import imported, refusal
from tests.formats.importers.writers import ods, saved, xlsx, xlsx_by_xlsxwriter

BOOK = {
    "Notes": [["Exported by", "Operations"], ["Week", 12]],
    "Rates": [["Feed rates"], [], ["Symbol", "Rate (Mbps)"], ["007", 0.5], [10010, 1.234]],
    "Empty": [],
    "Servers": [["Server", "Symbol"], ["s1", "007"], ["s2", 10010]],
}


def with_part(book, name, change):
    data = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(book)) as old,
        zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part == name else old.read(part))
    return data.getvalue()


def ods_rows(rows):
    table = b'<table:table table:name="t">%s</table:table></office:spreadsheet>' % rows.encode()
    return with_part(
        ods({"x": []}), "content.xml", lambda xml: xml.replace(b"</office:spreadsheet>", table)
    )


def ods_cell(text, attributes=""):
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


@pytest.mark.parametrize("write", [xlsx, xlsx_by_xlsxwriter, ods])
def test_every_sheet_is_read(write):
    result = imported(write(BOOK))
    assert result.flows == {"007": {"rate": 0.5}, "10010": {"rate": 1.234}}
    assert result.wants == {"s1": {"007"}, "s2": {"10010"}}
    assert "skipped, as it has no table" in result.notes


def test_a_table_with_unknown_headings_is_refused_until_sheets_are_chosen():
    book = xlsx(BOOK | {"More": [["Trader", "Line"], ["ann", "007"]]})
    assert "sheet 'More'" in refusal(book)
    assert "--sheet chooses among" in refusal(book)
    assert imported(book, "--sheet=rates").users == {}
    assert "none of 'Notes'" in refusal(book, "--sheet=Prices")


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [
        (7, "000", "007"),
        (12345, "000", "12345"),
        (7, '"VNI-"0000', "VNI-0007"),
        (1234, "000\\-000", "001-234"),
        (1.5, "0.00", "1.50"),
        (1.1, "General", "1.1"),
        (1234567, "#,##0", "1,234,567"),
        (12, "#,##0_);(#,##0)", "12"),
        (123456789012, "General", "123456789012"),
        (True, "General", "TRUE"),
        (datetime.date(2026, 3, 1), "mmm-yy", "Mar-26"),
    ],
)
def test_ids_are_as_displayed_and_numbers_are_not_rounded(value, number_format, shown):
    book = openpyxl.Workbook()
    for row in (["flow", "rate"], [value, 1.26]):
        book.active.append(row)
    book.active["A2"].number_format = number_format
    book.active["B2"].number_format = '0.0 "Gbps"'
    assert imported(saved(book), "--unit=Mbps").flows == {shown: {"rate": 1260}}


def test_a_merged_cell_counts_for_each_of_its_rows():
    book = openpyxl.Workbook()
    for row in (["user", "flow"], ["ann", "a"], [None, "b"], ["bob", "b"]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    assert imported(saved(book)).wants == {"ann": {"a", "b"}, "bob": {"b"}}


def test_ods_repeats_merges_and_displayed_numbers():
    rows = [
        ods_cell("user") + ods_cell("flow") + ods_cell("node"),
        ods_cell("007", 'office:value="7" table:number-rows-spanned="2"')
        + ods_cell("a", 'table:number-columns-repeated="2"'),
        "<table:covered-table-cell/>" + ods_cell("b"),
    ]
    blank = (
        '<table:table-row table:number-rows-repeated="1048570">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    content = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows) + blank
    result = imported(ods_rows(content))
    assert (result.users, result.wants) == ({"007": {"node": "a"}}, {"007": {"a", "b"}})


@pytest.mark.parametrize("cell", ["=2*3", "#N/A"])
def test_a_formula_without_a_result_matters_only_where_it_is_used(cell):
    book = xlsx({"s": [["flow", "rate", "peak"], ["a", 1, cell]]})
    assert imported(book).flows == {"a": {"rate": 1}}
    assert "row 2: rate" in refusal(book, "--field=rate=peak")


def huge_xml():
    return gzip.compress(b"<graphml>") + gzip.compress(b" " * 2**20) * 2000


def huge_workbook():
    return with_part(xlsx(BOOK), "xl/worksheets/sheet1.xml", lambda xml: xml + b" " * XML_BYTES)


def repeated_cells():
    cell = ods_cell("x", 'table:number-columns-repeated="16384"')
    return ods_rows(
        f'<table:table-row table:number-rows-repeated="1048576">{cell}</table:table-row>'
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (huge_xml, "128 MiB"),
        (huge_workbook, "128 MiB"),
        (repeated_cells, "5,000,000 cells"),
        (lambda: b"<graphml>" + b"<a/>" * XML_ELEMENTS, "5,000,000 elements"),
        (lambda: '<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', "entities"),
    ],
)
def test_what_would_fill_memory_is_refused_first(make, cause):
    content = make()
    tracemalloc.start()
    try:
        assert cause in refusal(content)
        assert tracemalloc.get_traced_memory()[1] < 1.5 * XML_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("book", "part"),
    [(xlsx, "xl/worksheets/sheet2.xml"), (xlsx, "xl/workbook.xml"), (ods, "content.xml")],
)
def test_a_damaged_workbook_is_called_that(book, part):
    assert "damaged workbook" in refusal(with_part(book(BOOK), part, lambda xml: xml[:-99]))
