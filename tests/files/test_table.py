import codecs
import datetime as dt
import math
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symcore import SymcoreError
from symcore.files import limits
from symcore.files.table import read_table, table_from_rows

COLUMNS = {"instrument": ["прибор"], "date": ["дата"], "value": ["reading", "значение"]}
REQUIRED = ["date", "value"]
CLEAN = "instrument,date,value\nA,2024-01-31,1.25\nB,2024-03-04,-0.5\n"
DATES = [dt.datetime(2024, 1, 31), dt.datetime(2024, 3, 4)]
EXPECTED = (["A", "B"], DATES, [1.25, -0.5])
ROWS = [["instrument", "date", "value"], ["A", DATES[0], 1.25], ["B", DATES[1], -0.5]]


def content(table):
    return table.texts("instrument"), table.dates("date"), table.numbers("value")


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        path = tmp_path / "records.csv"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_table(path, COLUMNS, REQUIRED, **options)

    return read


@pytest.fixture
def column(read):
    """A table whose date and value columns both hold the given cells."""

    def column(*cells, separator="\t", **options):
        lines = [f'"{cell}"{separator}"{cell}"' for cell in cells]
        return read("\n".join([f"date{separator}value", *lines]), **options)

    return column


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n,,,\n  \n"),
        CLEAN.replace("-0.5", "−0.5").replace("1.25", "１.２５"),
        CLEAN.replace("instrument,date,value", "INSTRUMENT,Date ,Reading (mg)"),
        CLEAN.replace("instrument,date,value", 'Прибор,ДАТА,"Значение, мм"'),
        CLEAN.replace("value\n", "value\n,,mm\n"),
        CLEAN.replace("\nB", "\n# moved to room 2\ninstrument,date,value\nB"),
        'Results, "final" version\n\n# exported today\n' + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        "```csv\n" + CLEAN + "```\n",
        CLEAN + "Итого,,0.75\n",
        'value,note,date,instrument\n1.25,"two\nlines",2024-01-31,A\n-0.5,,2024-03-04,B',
        "|instrument|date|value|\n|---|---|---|\n|A|2024-01-31|1.25|\n|B|2024-03-04|-0.5|",
    ],
)
def test_layouts_read_as_the_clean_file(read, text):
    assert content(read(text)) == EXPECTED


@pytest.mark.parametrize(
    "name, encoding",
    [("Весы №1", code) for code in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"]]
    + [(name, "cp1251") for name in ["Т_ср", "Р_МлО", "ёж", "Б1", "ВЛКТ-500", "ЩУП", "ШЦ-1", "ФЭУ", "ВОЛЬТМЕТР"]]
    + [(name, code) for name in ["вольтметр", "весы и гири", "Манометр", "отказ"] for code in ["koi8-r", "cp866"]]
    + [(name, "cp1252") for name in ["Waage Größe", "été", "défaillance à l'arrêt", "10 µm", "20 °C"]],
)
def test_encodings_are_recognised(read, name, encoding):
    assert read(CLEAN.replace("A", name).encode(encoding)).texts("instrument")[0] == name


def test_an_unclear_encoding_names_the_option_that_settles_it(read):
    data = CLEAN.replace("A", "电子天平仪器").encode("gbk")
    with pytest.raises(SymcoreError, match="line 2.*--encoding"):
        read(data)
    assert read(data, encoding="gbk").texts("instrument")[0] == "电子天平仪器"
    with pytest.raises(SymcoreError, match="not a known encoding"):
        read(data, encoding="klingon")


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(read):
    with pytest.raises(SymcoreError, match="line 3"):
        read(CLEAN.replace("A", "Größe").encode().replace(b"B", b"\xe9t\xe9"))


def test_a_byte_order_mark_overrules_the_option(read):
    assert content(read(codecs.BOM_UTF8 + CLEAN.encode(), encoding="cp1251")) == EXPECTED


@pytest.mark.parametrize(
    "cells, options, expected",
    [
        (["1,5", "1,234"], {}, [1.5, 1.234]),
        (["1.234", "2.500"], {}, [1.234, 2.5]),
        (["1,234"], {"separator": ";"}, [1.234]),
        (["1,234"], {"decimal": "comma"}, [1.234]),
        (["1,234"], {"decimal": "point"}, [1234]),
        (["1.234"], {"decimal": "comma"}, [1234]),
        (["1,234.5", "2,000"], {}, [1234.5, 2000]),
        (["1.234,5", "2.000"], {}, [1234.5, 2000]),
        (["1\xa0234,5", "1'000"], {}, [1234.5, 1000]),
        (["1,234E-05", "0,123"], {}, [1.234e-5, 0.123]),
        ([".0217", "41.", "+3"], {}, [0.0217, 41, 3]),
    ],
)
def test_numbers(column, cells, options, expected):
    assert column(*cells, **options).numbers("value") == expected


@pytest.mark.parametrize("cells", [["1,234"], ["1,234", "0.5"], ["1.234", "0,5"], ["1,234", "0,5", "0.5"]])
def test_a_number_that_reads_two_ways_is_not_guessed(column, cells):
    with pytest.raises(SymcoreError, match="row 2.*1.234 or 1234.*--decimal"):
        column(*cells).numbers("value")


@pytest.mark.parametrize("cell", ["n/a", "inf", "NaN", "1e999", "#DIV/0!", "about 5", "5 mm", "1,2,3", "1_0"])
def test_a_bad_number_is_located(column, cell):
    with pytest.raises(SymcoreError, match="records.csv, row 3, column 'value'.*not a number"):
        column("1", cell).numbers("value")


def test_optional_numbers_may_be_missing(read):
    values = read("date,value\n1,\n2,n/a\n3,4").numbers("value", optional=True)
    assert [math.isnan(value) for value in values] == [True, True, False]


@pytest.mark.parametrize(
    "typed, expected",
    [
        ("0,5*lambda + 1,5e-3", "0.5*lambda + 1.5e-3"),
        ("=(1-0,01)/T_c", "(1-0.01)/T_c"),
        ("exp(-0,5*x)", "exp(-0.5*x)"),
        ("max(1,2)", "max(1,2)"),
        ("max(x1,2)", "max(x1,2)"),
        ("max(0.5,2)", "max(0.5,2)"),
        ("max(0,5; x)", "max(0.5, x)"),
        ("min(a, (0,5*b))", "min(a, (0.5*b))"),
        ("1/8 760", "1/8760"),
    ],
)
def test_decimal_commas_inside_expressions(column, typed, expected):
    assert column(typed).expressions("value") == [expected]


@pytest.mark.parametrize("typed", ["max(0,5, x)", "1/8,760"])
def test_ambiguous_expressions_are_refused(column, typed):
    with pytest.raises(SymcoreError, match="ambiguous"):
        column(typed).expressions("value")


@pytest.mark.parametrize(
    "cells",
    [
        ("31/01/2024", "04/03/2024"),
        ("1/31/2024", "3/4/2024"),
        ("1/31/24", "3/4/24"),
        ("31.01.24", "04.03.24"),
        ("31.01.2024 г.", "04.03.2024 0:00"),
        ("31-01-2024", "2024-03-04T00:00:00Z"),
        ("2024/01/31", "2024.3.4"),
        ("31 Jan 2024", "March 4, 2024"),
        ("31-Jan-24", "04-Mar-24"),
        ("31 января 2024 г.", "4 мар. 2024"),
        ("Wed 31/01/2024", "Mon, 04/03/2024"),
        ("ср, 31.01.2024", "04.03.2024 пн"),
        ("45322", "45355"),
        ("20240131", "20240304"),
    ],
)
def test_date_spellings(column, cells):
    assert column(*cells).dates("date") == DATES


def test_words_in_a_date_do_not_overrule_the_stated_order(column):
    assert column("Wed 03/04/2024", date_order="dmy").dates("date") == [dt.datetime(2024, 4, 3)]
    assert column("24-Mar-15", date_order="ymd").dates("date") == [dt.datetime(2024, 3, 15)]
    assert column("24-Mar-15").dates("date") == [dt.datetime(2015, 3, 24)]
    with pytest.raises(SymcoreError, match="ambiguous"):
        column("Wed 03/04/2024").dates("date")


def test_a_month_is_its_first_day(column):
    cells = "03.2019", "3/2019", "Mar-19", "мар.19", "март 2019", "2019-03"
    assert set(column(*cells).dates("date")) == {dt.datetime(2019, 3, 1)}


def test_a_row_of_units_is_kept(read):
    assert read(CLEAN.replace("value\n", "value\n,-,[mV]\n")).units == {"value": "mV"}


def test_times_years_and_zones(column):
    cells = "2024-01-31 23:30+03:00", "2024-01-31T21:00Z", "1/31/2024 2:15 PM", "2023.5", "13.05.80"
    assert column(*cells[:4]).dates("date") == [
        dt.datetime(2024, 1, 31, 23, 30),
        dt.datetime(2024, 2, 1),
        dt.datetime(2024, 1, 31, 14, 15),
        dt.datetime(2023, 7, 2, 12),
    ]
    assert column(cells[4]).dates("date") == [dt.datetime(1980, 5, 13)]


def test_an_ambiguous_date_names_the_option_that_settles_it(column):
    with pytest.raises(SymcoreError, match="row 3.*4 March 2024 or 3 April 2024.*--date-order"):
        column("01/01/2024", "03/04/2024").dates("date")
    assert column("03/04/2024", date_order="mdy").dates("date") == DATES[1:]
    assert column("04/03/2024", date_order="dmy").dates("date") == DATES[1:]
    assert column("24-03-04", date_order="ymd").dates("date") == DATES[1:]
    assert column("04.03.2024").dates("date") == DATES[1:]


@pytest.mark.parametrize("cell", ["01/31/2024", "30/02/2024", "5 March", "Monday", "soon", "17"])
def test_a_bad_date_is_located(column, cell):
    with pytest.raises(SymcoreError, match="row 3, column 'date'"):
        column("31/01/2024", cell).dates("date")


@pytest.mark.parametrize(
    "data, message",
    [
        ("", "is empty"),
        ("date,value\n", "no rows of data"),
        ("Title\ndate;valeu\n1;2", "row 2: there is no column 'value'. Did you mean 'valeu'"),
        ("date,value,Value\n1,2,3", "appears twice"),
        ("date,value\n2024-01-31,1,25", "row 2 has more cells than the header"),
        ('date,value,note\n1,2,"open\n3,4,\n', "row 2: a quotation mark"),
        (b"\xd0\xcf\x11\xe0" + bytes(60), "protected by a password"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\xff\xfe", "not plainly UTF-8|not a text file"),
        pytest.param("date,value\n" + "," * 200_000, "row 2 is longer than the limit", id="long line"),
    ],
)
def test_unreadable_files_say_why(read, data, message):
    with pytest.raises(SymcoreError, match=message):
        read(data)


def test_missing_files_and_folders(tmp_path):
    (tmp_path / "records.csv").write_text(CLEAN)
    with pytest.raises(SymcoreError, match="Did you mean 'records.csv'"):
        read_table(tmp_path / "record.csv", COLUMNS, REQUIRED)
    with pytest.raises(SymcoreError, match="folder|cannot be read"):
        read_table(tmp_path, COLUMNS, REQUIRED)


def test_the_users_own_column_name_wins(read):
    table = read("date,value,drift\n1,2,3", names={"value": "Drift"})
    assert table.numbers("value") == [3]


@pytest.mark.parametrize("limit, size", [("TABLE_BYTES", 30), ("ROWS", 2), ("CELLS", 4)])
def test_size_limits(read, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(SymcoreError, match="limit"):
        read(CLEAN)


def test_the_sheet_with_the_table_is_found(workbook):
    path = workbook(Notes=[["Read me"]], Data=[["A title"], [], *([None, *row] for row in ROWS)])
    table = read_table(path, COLUMNS, REQUIRED)
    assert content(table) == EXPECTED
    assert "sheet 'Data', row 5" in str(table.error(1, None, ""))


def test_two_fitting_sheets_name_the_option_that_settles_it(workbook):
    path = workbook(Old=ROWS[:2], New=ROWS)
    with pytest.raises(SymcoreError, match="'Old', 'New'.*--sheet"):
        read_table(path, COLUMNS, REQUIRED)
    assert content(read_table(path, COLUMNS, REQUIRED, sheet="new")) == EXPECTED
    with pytest.raises(SymcoreError, match="Did you mean 'New'"):
        read_table(path, COLUMNS, REQUIRED, sheet="Newe")


def test_a_fraction_that_the_spreadsheet_made_a_date_is_refused(workbook):
    table = read_table(workbook(Data=[["date", "value"], [1, DATES[0]]]), COLUMNS, REQUIRED)
    with pytest.raises(SymcoreError, match="Format it as text"):
        table.expressions("value")


@pytest.mark.parametrize(
    "old, new, message",
    [
        (b"<sheetData>", b"<sheetData>" + b"<row/>" * 1_000_000, "unpacks to more"),
        (b'<row r="3"', b'<row r="999999999"', "past the limit"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "damaged"),
    ],
    ids=["zip bomb", "far row", "entities"],
)
def test_workbooks_built_to_exhaust_the_reader_are_refused(workbook, tmp_path, old, new, message):
    path = tmp_path / "hostile.xlsx"
    with (
        zipfile.ZipFile(workbook(Data=ROWS)) as sound,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out,
    ):
        for name in sound.namelist():
            out.writestr(name, sound.read(name).replace(old, new))
    with pytest.raises(SymcoreError, match=message):
        read_table(path, COLUMNS, REQUIRED)


def test_a_dataframe_reads_as_the_file_does():
    frame = pd.DataFrame([ROWS[1], [None, pd.NaT, math.nan], ROWS[2]], columns=ROWS[0])
    table = table_from_rows("frame", frame.columns, frame.itertuples(index=False), COLUMNS, REQUIRED)
    assert content(table) == EXPECTED
    assert table.select([1]).row_numbers == [3]


PIECES = st.sampled_from([*'0139.,;-/"\n\t e(#)\0:²٣', "2024", "max(", "Jan", "Total", "я"])


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(PIECES, max_size=14).map("".join), st.sampled_from(["numbers", "dates", "expressions"]))
def test_any_cell_is_read_or_refused_with_its_row(text, method):
    try:
        table = table_from_rows("rows", ["date", "value"], [["x", text]], COLUMNS, REQUIRED)
        assert len(getattr(table, method)("value")) == 1
    except SymcoreError as error:
        assert re.match("rows(, row 1| has a header but no rows)", str(error))
