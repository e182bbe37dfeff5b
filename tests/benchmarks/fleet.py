"""A fleet's due dates from a CSV file: time, memory and growth, beside a plain loop over the instruments.

Each run is a process of its own, so that its peak memory is its own. Times leave out the imports.
"""

import contextlib
import csv
import io
import tempfile
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np
from harness import Stopwatch, isolated, peak_megabytes

SIZES = (2_500, 10_000, 40_000)
READINGS = 20
LIMIT = 1.0


def write_fleet(path, size, shared):
    """Lines with scatter, read twice a year: all on the same days if `shared`, else each within a month."""
    rng = np.random.default_rng(size)
    steps = np.full((size, READINGS), 182) if shared else rng.integers(152, 213, (size, READINGS))
    days = steps.cumsum(axis=1)
    rates = rng.choice([-1, 1], (size, 1)) * rng.uniform(1.5e-4, 2e-4, (size, 1))
    values = rates * days + rng.normal(0, 0.01, days.shape)
    dates = (np.datetime64("2015-01-01") + days).astype(str)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["instrument", "date", "value"])
        for number in range(size):
            writer.writerows((f"N{number}", d, f"{x:.5f}") for d, x in zip(dates[number], values[number], strict=True))


def by_symcore():
    from symcore import intervals

    return lambda path: [row["interval"] for row in intervals(path, lower=-LIMIT, upper=LIMIT).instruments]


def by_command():
    """The command with --out: imports, the plan, the workbook, the plots and the pages."""
    from symcore.cli import main

    def run(path):
        limits = ["--lower", str(-LIMIT), "--upper", str(LIMIT)]
        with contextlib.redirect_stdout(io.StringIO()):
            status = main(["intervals", path, *limits, "--out", str(Path(path).with_name("plan"))])
        if status:
            raise AssertionError(f"The command failed with status {status}")

    return run


def by_plain_loop():
    """The peer: a straight line, its prediction band and a root for each instrument, with SciPy."""
    from scipy import optimize, stats

    def interval(readings):
        days, values = np.array(sorted(readings)).T
        days -= days[-1]
        line = stats.linregress(days, values)
        spread = np.sum((days - days.mean()) ** 2)
        width = stats.t.ppf(0.975, len(days) - 2) * line.stderr * np.sqrt(spread)

        def excess(day):
            band = width * np.sqrt(1 + 1 / len(days) + (day - days.mean()) ** 2 / spread)
            return abs(line.intercept + line.slope * day) + band - LIMIT

        return optimize.brentq(excess, 0, 1e6)

    def run(path):
        histories = defaultdict(list)
        with Path(path).open(newline="") as file:
            for row in csv.DictReader(file):
                day = date.fromisoformat(row["date"]).toordinal()
                histories[row["instrument"]].append((day, float(row["value"])))
        return [interval(readings) for readings in histories.values()]

    return run


def measure(solver, path):
    solve = solver()
    lap = Stopwatch()
    intervals = solve(str(path))
    return {"seconds": lap(), "megabytes": peak_megabytes(), "intervals": intervals}


def main():
    print(
        f"| Instruments × {READINGS} readings | Seconds | ms each | Peak MB "
        "| Loop's seconds | Time / loop's | Interval / loop's |"
    )
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fleet.csv"
        for size, shared in [*((size, False) for size in SIZES), (SIZES[1], True)]:
            write_fleet(path, size, shared)
            ours, peer = (isolated(measure, solver, path, limit=300) for solver in (by_symcore, by_plain_loop))
            # Ours allows for wander too, so on true lines its intervals are a little shorter.
            agreement = np.median(np.divide(ours["intervals"], peer["intervals"]))
            if not 0.8 < agreement < 1.05:
                raise AssertionError(f"The intervals disagree: their median ratio is {agreement:.3f}")
            print(
                f"| {size:,}, {'one schedule' if shared else 'uneven dates'} | {ours['seconds']:.1f} "
                f"| {1000 * ours['seconds'] / size:.2f} | {ours['megabytes']:.0f} | {peer['seconds']:.1f} "
                f"| {ours['seconds'] / peer['seconds']:.2f} | {agreement:.2f} |",
                flush=True,
            )
        whole = isolated(measure, by_command, path, limit=300)
        print(
            f"\n`symcore intervals --out` on the last fleet, with its imports and all its files: "
            f"{whole['seconds']:.1f} s, {whole['megabytes']:.0f} MB."
        )
