"""The warnings that go with the forecasts."""

from symcore.calibration.forecasting.fleet import FEWEST_INSTRUMENTS, FEWEST_READINGS
from symcore.calibration.forecasting.outlook import (
    SPEEDING_UP,
    Outlook,
    Settings,
)
from symcore.calibration.forecasting.results import BY_RESULTS
from symcore.calibration.forecasting.trends import FAMILIES
from symcore.errors import listing


def caveats_of(outlooks: list[Outlook], settings: Settings) -> list[str]:
    caveats = []
    if settings.on is not None:
        ahead = {o: settings.on - o.record.times[-1] for o in outlooks}
        if past := [o.record.label for o, time in ahead.items() if time <= (-1 if settings.dated else -1e-300)]:
            caveats.append(
                f"--on lies before the last calibration, so there is no probability, for: {listing(past, 6)}."
            )
        if beyond := [o.record.label for o, time in ahead.items() if o.probability_out is not None and time > o.reach]:
            caveats.append(f"--on lies far beyond the data, so the probability is rough, for: {listing(beyond, 6)}.")
    if far := [outlook.record.label for outlook in outlooks if outlook.far]:
        caveats.append(
            f"The due date lies far beyond the data for: {listing(far, 6)}. "
            f"It rests on the "
            f"{'law holding there' if settings.method in BY_RESULTS else 'drift staying as it was'}; "
            f"--max-interval holds it back."
        )
    if curved := [outlook.record.label for outlook in outlooks if SPEEDING_UP in outlook.notes]:
        caveats.append(
            f"The drift is speeding up, so the due date may be too late, for: {listing(curved, 6)}. "
            "Take it as such with --method exponential or power, or hold the date back with --max-interval."
        )
    if trends := [
        o.record.label for o in outlooks if o.interval and o.method in FAMILIES and settings.method == "auto"
    ]:
        caveats.append(
            f"The drift is speeding up for: {listing(trends, 6)}. The due date follows a power or exponential trend, "
            "and is too late if the drift outruns its band; --max-interval holds it back."
        )
    alone = [o.record.label for o in outlooks if o.forecast and o.forecast.method != "canonical"]
    if settings.method == "canonical" and alone:
        caveats.append(
            f"Regression was used for: {listing(alone, 6)}. The canonical decomposition needs "
            f"{FEWEST_INSTRUMENTS} like instruments with the same limits, never adjusted, and read at the "
            f"same {FEWEST_READINGS} or more ages."
        )
    return caveats
