"""What methods A3 and S2 found for each group, as a row of plain values and as a sentence."""

from typing import Any

from symcore.calibration.forecasting.outlook import Settings
from symcore.calibration.forecasting.pass_rates import IntervalTest, LifeFit
from symcore.calibration.forecasting.results import Pool


def pool_row(pool: Pool, settings: Settings) -> dict[str, Any]:
    fit = pool.fit
    test, life = fit if isinstance(fit, IntervalTest) else None, fit if isinstance(fit, LifeFit) else None
    row = {
        "group": pool.name or None,
        "method": settings.method,
        "results": test.results if test else len(pool.steps),
        "passed": test.passed if test else int(pool.passed.sum()),
        "interval": fit.interval if fit else None,
        "confidence": settings.confidence,
    }
    if settings.method == "a3":
        return row | {"current_interval": test and test.current, "rejection_confidence": test and test.rejection}
    has_law = life and life.law
    return row | {
        "lower_bound": life and life.bound,
        "law": has_law,
        "law_parameters": life.parameters if life and has_law else None,
    }


def sentence(row: dict[str, Any]) -> str:
    start = f"{row['group']}: " * bool(row["group"]) + f"{row['passed']} of {row['results']} results passed"
    if row["interval"] is None:
        return f"{start}, which gives no interval."
    if row["method"] == "a3":
        change = "stays" if row["interval"] == row["current_interval"] else f"becomes {row['interval']:.5g}"
        return (
            f"{start} at the interval {row['current_interval']:g}. It is rejected with a confidence of "
            f"{100 * row['rejection_confidence']:.4g} %, and {change}."
        )
    bound = f"at least {row['lower_bound']:.5g} with a confidence of {100 * row['confidence']:.10g} %"
    if row["law"] is None:
        return f"{start}. The interval is {bound}."
    law = ", ".join(f"{name} {value:.4g}" for name, value in row["law_parameters"].items())
    return f"{start}. The {row['law'].replace('w', 'W')} law ({law}) gives the interval {row['interval']:.5g}, {bound}."
