"""One history in the many shapes that laboratories give it. Each must get the dates of the clean table."""

import csv
import warnings
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

import symcore as sc

pytestmark = pytest.mark.filterwarnings("ignore:The due date lies far")

DAYS = [
    date(2019, 3, 14),
    date(2020, 3, 20),
    date(2021, 3, 18),
    date(2022, 3, 25),
    date(2023, 3, 21),
    date(2024, 3, 19),
]
ERRORS = {
    "VM-1": [0.001, 0.0022, 0.0029, 0.0041, 0.005, 0.0062],
    "VM-2": [-0.001, -0.0015, -0.0024, -0.0029, -0.0038, -0.0042],
}
ROWS = [(name, day, error) for name, errors in ERRORS.items() for day, error in zip(DAYS, errors, strict=True)]
FOUND = [10.0071, 10.0078, 10.0069, 10.0075, 10.0072, 10.0074]  # each adjusted to 10: due in 454 days
LIMITS = {"lower": -0.01, "upper": 0.01}


def fields(name, day, error, place=0):
    return {
        "n": name,
        "d": day,
        "ru": f"{day:%d.%m.%y}",
        "e": error,
        "r": round(10 + error, 6),
        "mv": round(1000 * error, 6),
        "pc": round(10 * error, 6),
        "i": place + 1,
        "ref": round(10 + 0.0003 * (place % 5) - 0.00001 * place, 6),
        "shifted": round(10 + 0.0003 * (place % 5) - 0.00001 * place + error, 6),
        "who": ["Ann", "Bob", "Cy"][place * 7 // 3 % 3],
        "t": 22 + place * 7 % 5 / 2,
        "next": day.replace(year=day.year + 1),
    }


def lines(header, pattern, rows=ROWS):
    return "\n".join([header, *(pattern.format(**fields(*row, place)) for place, row in enumerate(rows))])


@pytest.fixture
def run(tmp_path):
    """Read a text, or {sheet: text} as a workbook; the warnings of the reading are in `plan.doubts`."""

    def run(content, merge=(), formats=(), hide=(), **options):
        path = tmp_path / "history"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, text in content.items():
                sheet = book.create_sheet(title)
                sheet.sheet_state = "hidden" if title in hide else "visible"
                for row in csv.reader(text.splitlines()):
                    sheet.append([typed(cell) for cell in row])
                for cells in merge:
                    sheet.merge_cells(cells)
                for letter, number_format in dict(formats).items():
                    for cell in sheet[letter]:
                        cell.number_format = number_format
            book.save(path)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", sc.SymcoreWarning)
            plan = sc.intervals(path, **options)
        assert [str(warning.message) for warning in caught] == plan.warnings
        plan.doubts = " ".join(warning for warning in plan.warnings if "far beyond" not in warning)
        return plan

    return run


def typed(cell):
    for read in (float, date.fromisoformat):
        try:
            return read(cell)
        except ValueError:
            pass
    return cell or None


def intervals(plan):
    return {row["instrument"]: row["interval"] for row in plan.instruments}


@pytest.fixture(scope="module")
def clean():
    with warnings.catch_warnings(action="ignore"):
        found = intervals(
            sc.intervals(dict(zip(["instrument", "date", "value"], zip(*ROWS, strict=True), strict=True)), **LIMITS)
        )
    assert found["VM-1"] == 1052
    return found


@pytest.mark.parametrize(
    "header, pattern",
    [
        *(
            (f"{name},Cal Date,Error,Lower,Upper", "{n},{d},{e},-0.01,0.01")
            for name in ("Asset Tag", "Asset #", "SN", "ID No.", "EquipmentID", "Инв. номер")
        ),
        ("Instrument,Serial Number,Date,Error,Lower,Upper", "Voltmeter,{n},{d},{e},-0.01,0.01"),
        ("Прибор;Зав. номер;Дата поверки;Погрешность;Мин;Макс", "Вольтметр;{n};{ru};{e};-0,01;0,01"),
        ("Эталон;Зав. номер;Поверен;Погрешность;Допуск", "Н4-{who};{n};{ru};{e};0,01"),
        *(
            (f"instrument,date,value,Low Limit,{name}", "{n},{d},{r},9.99,10.01")
            for name in ("Hi Limit", "Maximum", "Upper Spec", "Limit (max)")
        ),
        ("instrument,date,value,as found,lower,upper", "{n},{d},10,{r},9.99,10.01"),
        ("instrument,date,nominal,reading,error,lower,upper", "{n},{d},10,{r},{e},-0.01,0.01"),
        ("instrument,date,reading,error,lower,upper", "{n},{d},{r},{e},9.99,10.01"),
        ("instrument,date,nominal,error,lower,upper", "{n},{d},10,{e},9.99,10.01"),
        ("instrument,date,nominal,as found,lower tolerance,upper tolerance", "{n},{d},10,{r},-0.01,0.01"),
        ("instrument,date,Nominal,Actual,Tol -,Tol +", "{n},{d},10,{r},0.01,0.01"),
        ("instrument,date,Reference,UUT,Tolerance", "{n},{d},{ref},{shifted},0.01"),
        ("instrument,date,test point,reading,tolerance", "{n},{d},10 V,{r},0.1%"),
        *(
            ("instrument;date;nominal;value;tolerance", "{n};{d};10 V;{r};" + text)
            for text in (
                "±0.01",
                "+/- 0,01",
                "0.1 %",
                "±10 mV",
                "1000 ppm",
                "+0.01/-0.01",
                "-0.01..+0.01",
                "9.99 to 10.01",
                "9,99–10,01",
                "от 9,99 до 10,01",
                "10 ± 0.01",
                "(10 ± 0,01) В",
                "10 V ± 0.1 %",
                "±(0.05% rdg + 5 mV)",
                "не более ±0,01",
                "≤ 0.01",
                "0.1 % max",
                "δ = 0,1 %",
                "1×10⁻²",
            )
        ),
        ("instrument,date,nominal,range,value,tolerance", "{n},{d},10,20,{r},0.05 % of range"),
        ("instrument,date,Range,Error (V),Accuracy (% FS)", "{n},{d},-10 to 10,{e},0.05"),
        ("Прибор;Дата;Предел измерений, В;Погрешность, мВ;Класс точности", "{n};{ru};20;{mv};0,05"),
        ("СИ;Дата;Номинал, В;Показание, В;Допуск, %", "{n};{ru};10;{r};0,1"),
        ("instrument,date,nominal (V),error (%),tolerance (mV)", "{n},{d},10,{pc},10"),
        ("instrument,date,nominal,error (V),error (%),tolerance (%)", "{n},{d},10,{e},{pc},0.1"),
        *(
            (f"instrument;date;error;{name}", "{n};{d};{e};0.01")
            for name in ("Max error", "Погрешность, не более", "Δдоп")
        ),
        *(
            (f"instrument,date,nominal,reading,{name}", "{n},{d},10,{r},0.1")
            for name in ("tol_pct", "Допуск в процентах")
        ),
        ("instrument,date,nominal,reading,Tolerance x10^-3", "{n},{d},10,{r},10"),
        ("SN,DATE,ERROR (V),TOL (MV)", "{n},{d},{e},10"),
        ("instrument,date,error,Unit,Tolerance,Tol Unit", "{n},{d},{e},V,10,mV"),
        ("instrument;date;Номинал;Показание;Допуск;Вид погрешности", "{n};{d};10;{r};0,1;относительная"),
        ("instrument,date,Range,Nominal,Error (%FS),Tolerance", "{n},{d},10,5,{pc},0.2 % rdg"),
        ("instrument,date,Scale min,Scale max,Error (V),Tolerance", "{n},{d},10,30,{e},0.05 % FS"),
        ("instrument,date,Error (V),Tolerance (mV),\n,,,-,+", "{n},{d},{e},-10,10"),
        ("Прибор;Дата;Погрешность, мВ;\n;;допускаемая;фактическая", "{n};{ru};10;{mv}"),
        ("instrument;date;Input, bar;Expected, mA;Output, mA;Tolerance", "{n};{d};3.75;10;{r};0.01"),
        ("instrument,date,Input (bar),Reading (mA),lower,upper", "{n},{d},3.75,{r},9.99,10.01"),
        ("instrument,date,error,tolerance,Standard,Pressure", "{n},{d},{e},0.01,55{t:.0f}A,{t}"),
        (
            "instrument,date,Nominal (V),Range (V),Reading (V),Accuracy ±(% of reading + % of range)",
            "{n},{d},10,20,{r},0.06 + 0.02",
        ),
        ("instrument,date,Nominal (V),Reading (V),Accuracy (ppm of reading + mV)", "{n},{d},10,{r},600 + 4"),
        ("Прибор;Дата;Номинал;Диапазон;Показание;Класс точности", "{n};{ru};10;20;{r};0,08/0,02"),
        ("Прибор;Дата;Номинал, м3/ч;Измерено, м3/ч;Допуск, м3/ч", "{n};{ru};10;{r};0,01"),
        ("instrument,date,error,Xyz", "{n},{d},{e},±0.01"),
        ("instrument,date,error (V),lower (mV),upper (mV)", "{n},{d},{e},-10,10"),
        ("instrument,date,error_mV,lower_V,upper_V", "{n},{d},{mv},-0.01,0.01"),
        ("instrument,date,error,lower,upper\n,,V,mV,mV", "{n},{d},{e},-10,10"),
        ("instrument,date,value,lower,upper,cost", "{n},{d},{r} V,9990 mV,10.01,$180"),
        ("instrument,date,error,unit,tolerance", "{n},{d},{mv},mV,0.01 V"),
        ("Instrument,Date,Reading,,Limits,\n,,As found,As left,Lower,Upper", "{n},{d},{r},,9.99,10.01"),
        ("Log\n,,,Допуск,\nПрибор,Дата,Погрешность,от,до", "{n},{d},{e},-0.01,0.01"),
        (
            "№ п/п;Наименование СИ;Зав. №;Дата поверки;Погрешность, %;Предел допускаемой погрешности, "
            "%;Заключение\n1;2;3;4;5;6;7",
            "{i};Вольтметр;{n};{ru};{pc};±0,1;годен",
        ),
        ("Tolerance: ±0.01\n\nAsset,Performed,Months,Deviation", "{n},{d},12,{e}"),
        (
            "Asset,Model,Date,Next Due,Nominal,As Found,Lower,Upper,Tolerance,Technician,Temp,RH,Cert "
            "No,Standard ID,Status,Uncertainty,Notes",
            "{n},8846A,{d},{next},10,{r},9.99,10.01,±0.1%,{who},{t},4{i},C-{i},S-{who},Pass,0.0004,no adjustment",
        ),
    ],
)
def test_other_headers_give_the_clean_dates_without_a_warning(run, clean, header, pattern):
    plan = run(lines(header, pattern))
    assert (intervals(plan), plan.doubts) == (clean, "")


def written_once(rows, *places):
    above = [None] * len(rows[0])
    for row in rows:
        yield ",".join("" if place in places and cell == above[place] else str(cell) for place, cell in enumerate(row))
        above = row


def by_date(*before, pattern="{}"):
    return [
        ",".join([*(text.format(name) for text in before), *map(pattern.format, errors)])
        for name, errors in ERRORS.items()
    ]


DATES = ",".join(map(str, DAYS))
PAIRS = list(zip(DAYS, *ERRORS.values(), strict=True))


@pytest.mark.parametrize(
    "rows",
    [
        ["instrument,date,error", *written_once(ROWS, 0)],
        ["instrument,date,error", *written_once(sorted(ROWS, key=lambda row: row[1]), 1)],
        ["instrument,date,error", *(line if line[0] != "," else f"-//-{line}" for line in written_once(ROWS, 0))],
        ["instrument,date,error", *(f"{n},,\n" * (d == DAYS[0]) + f",{d},{e}" for n, d, e in ROWS)],
        [*(f"Serial: {n}\ndate,error\n" * (d == DAYS[0]) + f"{d},{e}" for n, d, e in ROWS)],
        [f"Serial,{DATES}", *by_date("{}")],
        [f"Serial,{DATES} (recheck)", *by_date("{}")],
        [f"Model,Serial,Error{',' * 5}", f",,{DATES}", *by_date("DMM", "{}")],
        ["Serial," + ",".join(f"Error {day:%d.%m.%Y}" for day in DAYS), *by_date("{}")],
        [
            "Serial," + ",".join(f"{day}," for day in DAYS),
            "," + ",".join(["found,left"] * 6),
            *by_date("{}", pattern="{},"),
        ],
        ["Date,VM-1,VM-2", *(f"{d},{a},{b}" for d, a, b in PAIRS), "Average,0.0036,-0.0026"],
        ["Date,VM-1 error,VM-2 error,Temp", *(f"{d},{a},{b},2{d.day}" for d, a, b in PAIRS)],
        ["Date,VM-1,,VM-2,", ",As found,As left,As found,As left", *(f"{d},{a},,{b}," for d, a, b in PAIRS)],
    ],
)
def test_other_layouts_give_the_clean_dates(run, clean, rows):
    for content in ("\n".join(rows), {"Log": "\n".join(rows)}):
        plan = run(content, **LIMITS)
        assert (intervals(plan), plan.doubts) == (clean, "")


@pytest.mark.parametrize(
    "later, own", [("Recall Date", "Performed"), ("Дата (план)", "Дата (факт)"), ("Date entered", "Cal on"), ("P", "Q")]
)
def test_the_date_of_a_calibration_is_not_the_one_when_it_is_due(run, later, own):
    plan = run(lines(f"instrument,{later},{own},error", "{n},{next},{d},{e}"), **LIMITS)
    assert plan.instruments[0]["due"] == date(2027, 2, 4)


def test_a_table_may_lie_on_its_side(run):
    rows = [f"Date,{DATES}", by_date("Error")[0], "Tolerance" + ",±0.01" * 6]
    assert intervals(run("\n".join(rows))) == {"instrument": 1052}


def test_a_wide_table_may_have_its_limits_in_a_row_and_its_units_in_the_header(run, clean):
    rows = ["Date,VM-1 (V),VM-2 (mV)", "Tolerance,±0.01,±10", *(f"{d},{a},{1000 * b:g}" for d, a, b in PAIRS)]
    plan = run("\n".join(rows))
    assert intervals(plan) == clean
    assert [(row["upper"], row["unit"]) for row in plan.instruments] == [(0.01, "V"), (10, "mV")]


def test_a_data_frame_may_be_wide(clean):
    frame = pd.DataFrame(ERRORS, index=pd.to_datetime(DAYS))
    for table in (frame, frame.T.rename_axis("serial")):
        assert intervals(sc.intervals(table, **LIMITS)) == clean


def test_merged_cells(run, clean):
    text = lines("Instrument,Date,Value,Lower,Upper", "{n},{d},{r},9.99,10.01")
    assert intervals(run({"Log": text}, merge=["A2:A7", "A8:A13", "D2:D13", "E2:E13"])) == clean
    text = lines("Instrument,Parameter,Date,Value,Lower,Upper", "DMM,{n},{d},{r},9.99,10.01")
    assert intervals(run({"Log": text}, merge=["B2:B7", "B8:B13"])) == {"DMM": 1052}
    text = lines("Instrument,Date,Reading,,Limits,\n,,As found,As left,Lower,Upper", "{n},{d},{r},,9.99,10.01")
    assert intervals(run({"Log": text}, merge=["A1:A2", "B1:B2", "C1:D1", "E1:F1"])) == clean


def test_a_sheet_to_each_period_or_instrument(run, clean):
    early, late = ([row for row in ROWS if (row[1].year > 2021) == side] for side in (False, True))
    periods = {
        "2019-21": lines("Instrument,Date,Value (V),Tolerance", "{n},{d},{e},0.01", early),
        "2022-24": lines("Instrument,Date,Result (mV),Tolerance", "{n},{d},{mv},10", late),
    }
    own = {name: lines("Date,Error", "{d},{e}", [row for row in ROWS if row[0] == name]) for name in ERRORS}
    titled = {
        f"Sheet{n}": f"Serial no.,{name}\nTolerance,±0.01\n\n{text}" for n, (name, text) in enumerate(own.items())
    }
    for sheets, options in ((periods, {}), (own | {"Read me": "Kept by the lab"}, LIMITS), (titled, {})):
        plan = run(sheets, **options)
        assert (intervals(plan), plan.doubts) == (clean, "")
    nameless = {
        "2019-21": lines("Date,Error", "{d},{e}", early[:3]),
        "2022-24": lines("Date,Error", "{d},{e}", late[:3]),
    }
    assert intervals(run(nameless, **LIMITS)) == {"instrument": 1052}


def test_a_sheet_that_is_left_out_is_named(run, clean):
    sheets = {
        "Log": lines("Instrument,Date,Error", "{n},{d},{e}"),
        "Other": "a,b\n1,2\n3,4",
        "Old": "Date,Error\n2018-01-01,0",
    }
    plan = run(sheets, hide=["Old"], **LIMITS)
    assert intervals(plan) == clean
    assert (
        "'Other' is left out" in plan.doubts
        and "'Old' is left out: it is hidden" in plan.doubts
        and "--sheet" in plan.doubts
    )
    assert not run(sheets, sheet="Log", **LIMITS).doubts


@pytest.mark.parametrize(
    "header", ["after adjustment", "As Left Reading", "Adjusted", "Final", "Shipped", "После подстройки"]
)
def test_readings_as_left_in_a_column(run, header):
    plan = run(
        "\n".join(
            [
                f"date,as found,{header},lower,upper",
                *(f"{d},{x},10,9.99,10.01" for d, x in zip(DAYS, FOUND, strict=True)),
            ]
        )
    )
    assert (intervals(plan), plan.doubts) == ({"instrument": 454}, "")


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "header, found, left",
    [("condition", "As Found", "As Left"), ("Xyz", "до", "после"), ("Type", "F", "L"), ("parameter", "pre", "post")],
)
def test_readings_as_left_in_rows_of_their_own(run, header, found, left, step):
    rows = [
        f"{d},{word},{x}" for d, own in zip(DAYS, FOUND, strict=True) for word, x in ((found, own), (left, 10))[::step]
    ]
    plan = run("\n".join([f"date,{header},reading", *rows]), lower=9.99, upper=10.01)
    assert (intervals(plan), plan.doubts) == ({"instrument": 454}, "")


RISING = [0.0011, 0.0029, 0.0049, 0.0066, 0.0088, 0.0104]
QUIET = [0.0001, -0.0002, 0.0001, 0.0, 0.0002, -0.0001]


def five(header, pattern, apart=0):
    """Five series, of which that with k = 10 ends out of tolerance; `apart` days lie between them."""
    rows = [
        pattern.format(k=k, d=date.fromordinal(day.toordinal() + apart * place), e=error, r=round(k + error, 6))
        for n, day in enumerate(DAYS)
        for place, k in enumerate((10, 5, 2, 1, 0))
        for error in [RISING[n] if k == 10 else QUIET[(n + place) % 6]]
    ]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "text, deciding, named",
    [
        (five("instrument,date,parameter,test point,error", "A,{d},DCV,{k} V,{e}"), ("A", "DCV 10 V"), ""),
        (five("instrument,date,nominal,error", "A,{d},{k},{e}"), ("A", "10"), ""),
        (five("instrument,date,Setpoint,reading", "A,{d},{k},{r}"), ("A", "10"), ""),
        (five("instrument,date,Xyz,error", "A,{d},{k} V,{e}"), ("A", "10 V"), "parameter=Xyz"),
        (five("Xyz,date,error", "Q{k},{d},{e}", apart=9), ("Q10", None), "instrument=Xyz"),
        (five("Прибор,Бирка,date,error", "Вольтметр,{k}7,{d},{e}", apart=9), ("107", None), "instrument=Прибор+Бирка"),
        (five(",date,error", "Q{k},{d},{e}"), ("Q10", None), "column A"),
        (
            "\n".join(
                [
                    "SN,Date,Error at 0 V,Error at 10 V",
                    *(f"A,{d},{a},{b}" for d, a, b in zip(DAYS, QUIET, RISING, strict=True)),
                ]
            ),
            ("A", "10 V"),
            "",
        ),
    ],
)
def test_what_is_out_of_tolerance_is_not_lost_among_the_rest(run, text, deciding, named):
    plan = run(text, **LIMITS)
    assert [
        (row["instrument"], row["parameter"]) for row in plan.instruments if row["status"] == "out of tolerance"
    ] == [deciding]
    assert named in plan.doubts and bool(plan.doubts) == bool(named)


@pytest.mark.parametrize(
    "text, options, expected",
    [
        (lines("instrument,date,value,lower,Xyz", "{n},{d},{r},9.99,10.01"), {}, "'Xyz' is ignored.*limit.*upper=Xyz"),
        (lines("instrument,date,value,upper,Xyz", "{n},{d},{r},10.01,10.006"), {}, "'Xyz'.*has passed.*upper=Xyz"),
        (lines("instrument,date,value,lower,upper,Tol", "{n},{d},{e},-0.01,0.01,0.005"), {}, "'Tol'.*tolerance=Tol"),
        (lines("instrument,date,value,Xyz", "{n},{d},{r},{ref}"), {"upper": 10.01}, "'Xyz'.*as_left=Xyz"),
        (lines("instrument,date,value,Adjusted?", "{n},{d},{e},yes"), LIMITS, "'Adjusted.'.*adjustment"),
        (lines("instrument,date,value,Notes", "{n},{d},{e},re-zeroed and adjusted"), LIMITS, "'Notes'.*adjustment"),
        (lines("instrument,date,value,Verdict", "{n},{d},{e},FAIL"), LIMITS, "'Verdict'.*failed in rows 7, 13"),
        (lines("instrument,date,value", "{n},{d},{r}"), LIMITS, "far outside.*nominal=HEADER"),
        (lines("instrument,date,Xyz", "{n},{d},{e}"), LIMITS, "'Xyz' was read as the value"),
        (lines("instrument,date,error,P,Q", "{n},{d},{e},-0.01,0.01"), {}, "'P' was read as the lower"),
        (lines("instrument,date,nominal,range,value,tol", "{n},{d},10,20,{r},0.1%"), {}, "of the nominal"),
        (lines("instrument,date,error", "{n},{d},{e}") + "\nVM-1,2025-01-01,#DIV/0!", LIMITS, "left out: 14.*DIV"),
        (
            lines("instrument,date,error,Repeat", "{n},{d},{e},{e}").replace("2,0.0062\n", "2,0.0115\n"),
            LIMITS,
            "'Repeat'.*ends outside",
        ),
        (lines("instrument,date,reading,Min,Max,MPE", "{n},{d},{r},0,20,±0.01"), {}, "'MPE'.*limit"),
        (lines("instrument,date,nominal,reading,tolerance", "{n},{d},10,{r},10"), {}, "50 times as wide"),
        (
            lines("instrument,date,reading,Hi Limit,lower", "{n},{d},{r},10.01,9.99").replace("10.01,", "1O.01,", 1),
            {},
            "'Hi Limit'.*row 2",
        ),
        (five("instrument,date,error", "A,{d},{e}"), LIMITS, "one day has several rows.*parameter=HEADER"),
    ],
)
def test_doubts_name_the_column_and_the_option(run, text, options, expected):
    assert pd.Series([run(text, **options).doubts]).str.contains(expected).all()


def test_the_options_that_a_warning_gives_settle_it(run, clean):
    text = lines("Kind,Xyz,date,value,lower,Q", "Voltmeter,{n},{d},{r},9.99,10.01")
    plan = run(text, columns={"instrument": "Kind+Xyz", "upper": "Q"})
    assert (list(intervals(plan).values()), plan.doubts) == (list(clean.values()), "")
    plan = run(text, columns={"instrument": "Xyz", "ignore": ["Q"]})
    assert (plan.instruments[0]["upper"], plan.doubts) == (None, "")


@pytest.mark.parametrize(
    "text, expected",
    [
        (
            lines("instrument,date,error (V),upper (mA)", "{n},{d},{e},10"),
            r"row 2, column 'upper \(mA\)': mA cannot be converted to V",
        ),
        (
            lines("instrument,date,value,upper", "{n},{d},{r} V,10.01").replace("10.005 V", "10.005 kg"),
            "row 6, column 'value': kg",
        ),
        (
            lines("instrument,date,value,upper", "{n},{d},{r},10.01").replace("10.005", "10.OO5"),
            "row 6, column 'value'.*not a number",
        ),
        (lines("instrument,date,value,tolerance", "{n},{d},{r},±0.01"), "nominal=HEADER"),
        (lines("instrument,date,nominal,value,tolerance", "{n},{d},10,{r},1 % FS"), "row 2, column 'tolerance'.*range"),
        (lines("instrument,date,error,tolerance", "{n},{d},{e},0.1 % + 2 digits"), "row 2.*not a tolerance"),
        (lines("instrument,date,error,upper", "{n},{d},{e},1").replace("VM-1,2021", ",2021"), "row 4.*empty"),
        (
            lines("instrument,date,nominal,value,Accuracy (% rdg + digits)", "{n},{d},10,{r},0.06 + 4"),
            "row 2.*two kinds",
        ),
        (lines("instrument,Next due,error,upper", "{n},{d},{e},1"), "no column 'date'"),
        (lines("instrument,date,result", "{n},{d},pass"), "--method s2"),
    ],
)
def test_what_cannot_be_read_is_located(run, text, expected):
    with pytest.raises(sc.SymcoreError, match=expected):
        run(text)


def test_units_that_change_down_a_column(run, clean):
    rows = [
        f"{n},{d},{e},V,0.01" if d.year % 3 else f"{n},{d},{1000 * e:g},mV,{limit}"
        for limit in (10, 0.01)
        for n, d, e in ROWS
    ]
    for half in (rows[:12], rows[12:]):
        assert intervals(run("\n".join(["instrument,date,error,unit,tolerance", *half]))) == clean


def test_a_difference_of_temperatures_takes_no_shift(run, clean):
    assert (
        intervals(run(lines("instrument,date,error (°C),lower (°F),upper (°F)", "{n},{d},{e},-0.018,0.018"))) == clean
    )
    assert (
        intervals(run(lines("instrument,date,value (°C),lower (°F),upper (°F)", "{n},{d},{r},49.982,50.018"))) == clean
    )


def test_a_cell_shown_in_per_cent_is_read_as_shown(run):
    text = "\n".join(['Date,"Error, %"', *(f"{d},{e / 10}" for _, d, e in ROWS[:6])])
    shown, stored = (run({"Log": text}, formats={"B": "0.000%"}, lower=-limit, upper=limit) for limit in (0.1, 0.001))
    assert shown.instruments[0]["due"] == stored.instruments[0]["due"] == date(2027, 2, 4)
    assert not shown.doubts and "fractions" in stored.doubts
    text = "\n".join(["Date,Error,Lower,Upper", *(f"{d},{e / 10},-0.001,0.001" for _, d, e in ROWS[:6])])
    assert run({"Log": text}, formats={"C": "0.0%", "D": "0.0%"}).instruments[0]["due"] == date(2027, 2, 4)


def test_a_formula_with_no_saved_value_is_named(run, clean):
    with pytest.raises(sc.SymcoreError, match="cell C2 holds a formula.*recalculate"):
        run({"Log": lines("instrument,date,error", "{n},{d},=1-1")}, **LIMITS)
    plan = run(
        {"Log": lines("instrument,date,error,as left", "{n},{d},{e},").replace("0.0062,", "0.0062,=1-1")}, **LIMITS
    )
    assert intervals(plan) == clean | {"VM-1": None}
    assert "cell D7" in plan.doubts and plan.instruments[0]["status"] == "unreadable"


@pytest.mark.parametrize("method", ["regression", "variables"])
def test_the_order_of_one_days_repeats_does_not_matter(run, method):
    rows = [f"{day},{error + scatter:.4f}" for _, day, error in ROWS[:6] for scatter in (0.0005, 0, -0.0003)]
    for upper, status in ((0.01, "drifting"), (0.0065, "out of tolerance")):
        orders = [rows, rows[::-1], np.random.default_rng(0).permutation(rows)]
        first, *others = (
            run("\n".join(["date,error", *order]), upper=upper, method=method).instruments for order in orders
        )
        assert others == [first, first] and first[0]["status"] == status


def test_every_output_says_what_was_read(run):
    plan = run(lines("Asset Tag,Date,Error (mV),Tolerance (V),<Bench>", "{n},{d},{mv},0.01,west"))
    (sheet,) = plan.read["sheets"]
    assert [(column["header"], column["role"]) for column in sheet["columns"]] == [
        *[("Asset Tag", "instrument"), ("Date", "date"), ("Error (mV)", "value"), ("Tolerance (V)", "tolerance")]
    ]
    assert sheet["ignored"] == ["<Bench>"]
    assert plan.read["limits"] == [{"lower": -10, "upper": 10, "unit": "mV", "records": ["VM-1", "VM-2"]}]
    page = plan.report().files("page", "en")["page.html"].decode()
    assert all("Asset Tag" in output and "Bench" in output for output in (plan.text(), plan.json(), page))
    assert "-10 to 10 mV" in plan.text() and "-10 to 10 mV" in page and "<Bench>" not in page
