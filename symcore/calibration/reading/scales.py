"""One unit for each series, and the conversion of any column into it."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from symcore.calibration.reading.columns import Column, Quantities
from symcore.files.units import conversion, parse_unit
from symcore.metrology.quantities import Array


def is_ratio(unit: str) -> bool:
    """Whether the unit is a per cent or the like."""
    return unit == "%" or bool(unit and (parsed := parse_unit(unit)) and parsed.is_ratio)


def tidy(numbers: Array) -> Array:
    """Round off the error of a sum or a product, so that 10 + 0.01 equals the 10.01 that was typed."""
    distinct, places = np.unique(numbers, return_inverse=True)
    return np.array([float(f"{number:.14g}") for number in distinct.tolist()])[places]


def series_units(
    units: np.ndarray, codes: np.ndarray, keys: Sequence[Hashable], known: dict[Hashable, str]
) -> np.ndarray:
    """Return for each row the commonest unit of its series, or the one that an earlier sheet gave it in `known`."""
    if not any(known.values()) and not any(units):
        return units
    own: dict[int, str] = {}
    for (code, unit), _ in Counter(zip(codes.tolist(), units, strict=True)).most_common():
        own[code] = own.get(code) or unit
    chosen = {code: known.setdefault(keys[code], unit) if unit else "" for code, unit in own.items()}
    return np.array([chosen[code] for code in codes.tolist()], dtype=object)


@dataclass(frozen=True)
class Scale:
    """The `units` that each row is wanted in, and the nominal and the range that a per cent may be of."""

    units: np.ndarray
    nominal: Quantities | None = None
    span: Quantities | None = None
    own_base: str = ""  # what readings in per cent are said to be of

    def convert(
        self, given: Quantities, column: Column, *, difference: bool, base: str = "", relative: bool = False
    ) -> Array:
        """Return the numbers in the rows' units. A `difference` takes no shift between scales of temperature.

        A per cent is of `base`, or else of the nominal or the range, whichever there is. If `relative`, it is
        so even where the unit wanted is a per cent itself.
        """
        numbers = given.numbers.copy()
        for source, target in set(zip(given.units, self.units, strict=True)) if any(given.units) else ():
            rows = (given.units == source) & (self.units == target) & np.isfinite(numbers)
            rebased = base and self.own_base not in ("", base)
            if not source or not rows.any() or (source == target and not ((relative or rebased) and is_ratio(source))):
                continue
            if rebased and is_ratio(source) and is_ratio(target):
                theirs, ours = (self._base(one, rows, column, f"a limit in {source}") for one in (base, self.own_base))
                size = Scale(ours.units).convert(theirs, column, difference=True) / ours.numbers
                numbers[rows] *= np.abs(size[rows]) * _factors(source, target, column, rows)[0]
            elif is_ratio(source) and (relative or not is_ratio(target)):
                whole = self._base(base, rows, column, f"a limit in {source}")
                size = Scale(self.units).convert(whole, column, difference=base == "range" or self.nominal is None)
                numbers[rows] *= np.abs(size[rows]) * _factors(source, "%", column, rows)[0] / 100
            elif is_ratio(target) and not is_ratio(source):
                whole = self._base(self.own_base, rows, column, f"{source} beside readings in {target}")
                size = Scale(given.units).convert(whole, column, difference=True)
                with np.errstate(divide="ignore"):
                    numbers[rows] *= 100 / np.abs(size[rows]) * _factors("%", target, column, rows)[0]
            elif target:
                factor, shift = _factors(source, target, column, rows)
                numbers[rows] = numbers[rows] * factor + (0 if difference else shift)
            numbers[rows] = tidy(numbers[rows])
        return numbers

    def _base(self, base: str, rows: np.ndarray, column: Column, what: str) -> Quantities:
        whole = {"nominal": self.nominal, "range": self.span, "": self.nominal or self.span}[base]
        lacking = rows if whole is None else rows & np.isnan(whole.numbers)
        if whole is not None and base and base == self.own_base:
            lacking |= rows & (whole.numbers == 0)
        if whole is None or lacking.any():
            role = base or "nominal"
            raise column.error(
                int(lacking.argmax()),
                f"{what} needs the {base or 'nominal or the range'}, which this row lacks. "
                f"Add that column, or name it with --column {role}=HEADER.",
            )
        return Quantities(np.where(rows, whole.numbers, np.nan), whole.units)


def _factors(source: str, target: str, column: Column, rows: np.ndarray) -> tuple[float, float]:
    if source.casefold().strip(". ") == target.casefold().strip(". ") and (source == target or not parse_unit(source)):
        return 1.0, 0.0
    one, other = parse_unit(source), parse_unit(target)
    if not (one and other and one.dimension == other.dimension):
        raise column.error(
            int(rows.argmax()),
            f"{source} cannot be converted to {target}, the unit of the readings. Correct the unit; or, if this "
            "is another quantity, name the right column with --column ROLE=HEADER.",
        )
    factor, shift = conversion(one, other)
    return float(factor), float(shift)
