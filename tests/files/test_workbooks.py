"""The three kinds of workbook give the same cells, and lose nothing that changes a number."""

import datetime as dt
import zipfile

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from symcore import SymcoreError
from symcore.files.cells import Unsaved, clean, formatted
from symcore.files.sheets import open_all_sheets
from symcore.files.table import read_table

DAY = dt.datetime(2024, 1, 31)
SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "style", "table", "text")
)


def xlsx(path):
    book = openpyxl.Workbook()
    book.active.append(["A 1", DAY, 0.00062])
    book.active.append([None, 2, "#DIV/0!"])
    book.active["C1"].number_format = "0.000%"
    book.active.merge_cells("A1:A2")
    book.create_sheet("Old").sheet_state = "hidden"
    book.save(path)


def xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    sheet.write_merge(0, 1, 0, 0, "A 1")
    sheet.write(0, 1, DAY, xlwt.easyxf(num_format_str="DD.MM.YYYY"))
    sheet.write(0, 2, 0.00062, xlwt.easyxf(num_format_str="0.000%"))
    sheet.write(1, 1, 2)
    sheet.row(1).set_cell_error(2, "#DIV/0!")
    book.add_sheet("Old").visibility = 1
    book.save(path)


def ods(path, rest='table:number-rows-repeated="1048574"><table:table-cell table:number-columns-repeated="1024"/>'):
    content = f"""<office:document-content {SPACES}>
    <style:style style:name="h"><style:table-properties table:display="false"/></style:style>
    <table:table table:name="Sheet"><table:table-row>
      <table:table-cell table:number-rows-spanned="2"><text:p>A<text:s/><text:span>1</text:span></text:p>
        <office:annotation><text:p>a remark</text:p></office:annotation></table:table-cell>
      <table:table-cell office:value-type="date" office:date-value="2024-01-31"/>
      <table:table-cell office:value-type="percentage" office:value="0.00062"/>
    </table:table-row><table:table-row><table:covered-table-cell/>
      <table:table-cell office:value-type="float" office:value="2"/>
      <table:table-cell office:value-type="float" office:value="0"><text:p>#DIV/0!</text:p></table:table-cell>
    </table:table-row><table:table-row {rest}</table:table-row></table:table>
    <table:table table:name="Old" table:style-name="h"/></office:document-content>"""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", content)


def cells(path):
    with open_all_sheets(path, None) as sheets:
        return [[clean(cell) for cell in row] for _, row in sheets[0].rows()], [(s.name, s.hidden) for s in sheets]


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_merged_cells_per_cents_errors_and_hidden_sheets(tmp_path, write):
    write(tmp_path / "book")
    rows, sheets = cells(tmp_path / "book")
    assert rows == [["A 1", DAY, 0.00062], ["A 1", 2, "#DIV/0!"]]
    assert (rows[0][2].shown, rows[0][2].unit) == (0.062, "%")
    assert sheets == [("Sheet", False), ("Old", True)]


@pytest.mark.parametrize(
    "number_format, expected",
    [('0.00" mV"', (2, "mV")), ("0.0\\%", (2, "%")), ("0%", (200, "%")), ("0.00E+00", None), ('"±"0.0', None)],
)
def test_a_format_may_show_a_unit(number_format, expected):
    cell = formatted(2, number_format)
    assert ((cell.shown, cell.unit) if expected else type(cell)) == (expected or int)


def test_a_cell_repeated_without_end_is_refused(tmp_path):
    ods(
        tmp_path / "book",
        'table:number-rows-repeated="999999999"><table:table-cell><text:p>x</text:p></table:table-cell>',
    )
    with pytest.raises(SymcoreError, match="past the limit"):
        cells(tmp_path / "book")


@pytest.mark.parametrize(
    "saved, calculated, expected",
    [
        (b"><f>1-1</f><v/>", False, Unsaved),
        (b"><f>1-1</f><v>0</v>", False, Unsaved),
        (b"><f>1-1</f><v>0</v>", True, int),
    ]
    + [(b' t="str"><f>""</f><v></v>', True, str)],
)
def test_a_formula_without_a_value_is_not_taken_for_zero_or_nothing(tmp_path, saved, calculated, expected):
    book = openpyxl.Workbook()
    book.active.append(["value"])
    book.active.append([7])
    book.save(tmp_path / "plain.xlsx")
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "book", "w") as out:
        for name in plain.namelist():
            part = plain.read(name).replace(b' t="n"><v>7</v>', saved)
            out.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if calculated else part)
    assert type(cells(tmp_path / "book")[0][1][0]) is expected
    if expected is Unsaved:
        with pytest.raises(SymcoreError, match="cell A2 holds a formula with no saved value.*recalculate"):
            read_table(tmp_path / "book", {"value": []}, ["value"]).numbers("value")


def test_serial_days_count_from_the_workbooks_epoch(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["date"])
    book.active.append([(DAY - dt.datetime(1904, 1, 1)).days])
    book.save(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx", {"date": []}, ["date"]).dates("date") == [DAY]
