import csv
import json
import shutil
from datetime import date, datetime

import numpy as np
import pytest
from matplotlib import dates
from openpyxl import load_workbook

import symcore as sc
from symcore.cli import main

NAMES = ["=1+1", "@SUM(A1)", "a;=2+2", "<b>`x`</b> $_%&", "Щуп №5"]


def test_the_command_prints_the_json_of_its_python_twin(example, capsys):
    assert main(["intervals", str(example), "--json", "--reliability", "0.9", "--visit-cost", "100"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads(sc.intervals(example, reliability=0.9, visit_cost=100).json())
    first = printed["instruments"][0]
    assert {"instrument", "drift_rate", "interval", "due"} <= first.keys()
    assert (date.fromisoformat(first["due"]) - date.fromisoformat(first["last_calibration"])).days == first["interval"]
    assert [policy["policy"] for policy in printed["policies"]] == [
        "worst",
        "average",
        "individual",
        "multiples",
    ]


def test_the_text_puts_the_urgent_first_and_explains_missing_dates(example):
    text = sc.intervals(example).text().partition("\n\n")[2]
    assert text.index("TC-21") < text.index("TW-03") < text.index("RS-12") < text.index("SC-02")
    assert "SC-02: A forecast needs readings on at least 3 dates" in text


@pytest.mark.filterwarnings("ignore:The drift is speeding up")
@pytest.mark.parametrize("size", [3, 2000])
def test_only_a_large_fleet_shows_a_progress_bar(paths, columns_of, capsys, monkeypatch, size):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    sc.intervals(columns_of(range(5), paths(size, 5)), upper=8, max_interval=1, method="regression")
    printed = capsys.readouterr()
    assert ("Forecasting" in printed.err, printed.out) == (size > 3, "")


def test_names_stay_text_in_every_file(tmp_path):
    days = [date(2020 + year, 1, 20) for year in range(5)]
    history = {
        "instrument": np.repeat(NAMES, 5),
        "date": days * 5,
        "value": [0, -0.11, -0.19, -0.31, -0.4] * 5,
    }
    plan = sc.intervals(history, lower=-0.6)
    written = {path.name for path in plan.write(tmp_path)}
    assert {f"intervals.{kind}" for kind in ("xlsx", "csv", "json", "png", "html", "tex")} <= written

    rows = list(csv.DictReader((tmp_path / "intervals.csv").read_text("utf-8-sig").splitlines()))
    assert [row["instrument"] for row in rows] == ["'=1+1", "'@SUM(A1)", "a;'=2+2", *NAMES[3:]]
    assert float(rows[0]["drift_rate"]) == plan.instruments[0]["drift_rate"] < 0

    header, *cells = load_workbook(tmp_path / "intervals.xlsx")["Instruments"].rows
    assert [(row[0].value, row[0].data_type) for row in cells] == [(name, "s") for name in NAMES]
    due = cells[0][[cell.value for cell in header].index("due")].value
    assert isinstance(due, datetime) and due.date() == plan.instruments[0]["due"]

    assert plan.json().isascii()  # so that no console's encoding can spoil it
    assert [row["instrument"] for row in json.loads(plan.json())["instruments"]] == NAMES

    page = (tmp_path / "intervals.html").read_text("utf-8")
    assert "&lt;b&gt;`x`&lt;/b&gt;" in page and "<b>`x`" not in page


def test_output_never_replaces_the_history(example, tmp_path):
    path = shutil.copy(example, tmp_path / "intervals.csv")
    with pytest.raises(sc.SymcoreError, match="is an input"):
        sc.intervals(path).write(tmp_path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == example.read_bytes()


def test_the_plotted_band_meets_the_limit_on_the_due_date(example):
    plan = sc.intervals(example)
    row = next(row for row in plan.instruments if row["instrument"] == "PG-07")
    ax = plan.plot("PG-07")
    days, edge = ax.collections[-1].get_paths()[0].vertices.T
    assert days[edge > row["upper"]].min() == pytest.approx(dates.date2num(row["due"]), abs=6)
    assert {"as found", "as left", "limit", "95 % band"} <= set(ax.get_legend_handles_labels()[1])


def test_a_numbered_instrument_is_found_by_its_number():
    plan = sc.intervals({"instrument": [101.0], "time": [0], "value": [0]}, upper=1)
    assert {plan.plot(name).get_title() for name in (101, 101.0, "101")} == {"101: too few readings"}


def test_a_plot_of_what_is_not_there_suggests_a_name(example):
    plan = sc.intervals(example)
    assert plan.plot().get_title().startswith("TC-21")
    with pytest.raises(sc.SymcoreError, match="Did you mean 'DMM-01'"):
        plan.plot("DMM-1")
    with pytest.raises(sc.SymcoreError, match="Did you mean '10 V'"):
        plan.plot("DMM-01", "10V")
