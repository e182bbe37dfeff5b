"""Forecast each unit of a real fleet from its first half, with that unit left out of the fleet's fit.

    python tests/calibration/holdout.py FILE [ROLE=HEADER]...

FILE is a history of one instrument, or of several read at the same ages. A table is printed in Markdown.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
from scipy import stats

import symcore as sc
from symcore.calibration.forecasting.fleet import _Fleet
from symcore.calibration.forecasting.regression import fit_regression
from symcore.calibration.reading.history import read_history
from symcore.calibration.reading.labsheet import Request
from symcore.calibration.reading.roles import checked_names
from symcore.calibration.records import Record
from symcore.metrology.covariance import innovations

LEVEL = 0.95


def band(forecast, ahead):
    mean, scale = forecast.at(ahead[None])
    return mean[0], forecast.coverage_factor(LEVEL, 0, 1) * scale[0]


def by_fleet(ages, others, seen):
    fleet = _Fleet.fit(ages, others)
    unit = np.append(seen, np.full(len(ages) - len(seen), np.nan))
    news = innovations(fleet.functions, (unit - unit[0] - fleet.mean)[None, 1:])
    joined = replace(fleet, readings=np.vstack([others, unit]), news=np.vstack([fleet.news, news]))
    return band(joined.forecast().rows(slice(-1, None)), ages[len(seen) :] - ages[len(seen) - 1])


def by_decomposition(smooth):
    def forecast(ages, others, seen):
        with warnings.catch_warnings(action="ignore", category=sc.SymcoreWarning):
            mean, variance = sc.CanonicalDecomposition.from_readings(others, ages, smooth=smooth).curve(seen)
        return mean[len(seen) :], stats.norm.ppf((1 + LEVEL) / 2) * np.sqrt(variance[len(seen) :])

    return forecast


def by_regression(ages, others, seen):
    forecast = fit_regression([Record("", "", ages[: len(seen)], seen, seen)])
    return band(forecast, ages[len(seen) :] - ages[len(seen) - 1])


def by_straight_line(ages, others, seen):
    past, future = ages[: len(seen)], ages[len(seen) :]
    line = stats.linregress(past, seen)
    squares = np.sum((past - past.mean()) ** 2) * (1 + 1 / len(past)) + (future - past.mean()) ** 2
    factor = stats.t.ppf((1 + LEVEL) / 2, len(past) - 2)
    return line.intercept + line.slope * future, factor * line.stderr * np.sqrt(squares)


METHODS = {
    "`canonical`": by_fleet,
    "`regression`": by_regression,
    "Straight line, least squares": by_straight_line,
    "`from_readings`": by_decomposition(smooth=True),
    "`from_readings(smooth=False)`": by_decomposition(smooth=False),
}


def main(path, *columns):
    records = read_history(path, Request(checked_names(dict(column.split("=") for column in columns)))).records
    ages, readings = records[0].times - records[0].times[0], np.array([record.found for record in records])
    half = len(ages) // 2 + 1
    print("| Method | RMS error | RMS error at the end | In the band | In the band at the end | Half-width |")
    print("|---|---|---|---|---|---|")
    for name, method in METHODS.items():
        if len(records) == 1 and method not in (by_regression, by_straight_line):
            continue
        bands = [method(ages, np.delete(readings, i, axis=0), row[:half]) for i, row in enumerate(readings)]
        means, widths = np.array(bands).transpose(1, 0, 2)
        errors = means - readings[:, half:]
        inside = np.abs(errors) <= widths
        print(
            f"| {name} | {np.sqrt(np.mean(errors**2)):.3g} | {np.sqrt(np.mean(errors[:, -1] ** 2)):.3g} "
            f"| {inside.sum()} of {inside.size} ({100 * inside.mean():.0f} %) "
            f"| {inside[:, -1].sum()} of {len(inside)} | {widths.mean():.2g} |"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
