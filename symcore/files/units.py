"""Units as a table spells them, in English or Russian. Pint holds their sizes, and loads on first use."""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from symcore.errors import SymcoreError


def _pairs(text: str) -> dict[str, str]:
    """Read "name: spelling spelling, name: spelling" as {spelling: name}."""
    entries = (entry.split(": ") for entry in text.split(", "))
    return {spelling: name for name, spellings in entries for spelling in spellings.split()}


# Spellings in lower case that Pint lacks, or takes for what no laboratory means: to it "mil" is an angle.
_WORDS = _pairs(
    "hour: hr hrs hour hours ч час часа часов часы, day: day days сут сутки суток дн день дня дней дни, "
    "year: y yr yrs year years annum год года лет годы, month: mo month months мес месяц месяца месяцев месяцы, "
    "week: wk нед неделя недели недель, minute: мин минут минуты, second: сек, FIT: fit fits фит, "
    "percent: % pct проц, permille: ‰, ppm: ppm, ppb: ppb, thou: mil mils, psi: psi psig psia, bar: barg, "
    "degC: °c °с degc ºc ºс oc ос град.с, degF: °f degf ºf, degree: ° град, arcminute: ′, arcsecond: ″, "
    "force_kilogram: кгс, atm: атм, mmHg: mmhg ммртст, mmH2O: ммводст, inch: дюйм, rpm: rpm, revolution: об, "
    "volt: vdc vac vrms, millivolt: mv mvdc mvac, ampere: adc aac, kilohertz: khz, hertz: hz, kilopascal: kpa, "
    "milliampere: ma, millimeter: mm, milligram: mg, microvolt: uv, kilogram: kg, kiloohm: kohm kohms, ohm: ohm "
    "ohms ом, megaohm: megohm megohms"
)
_CASED = _pairs("degC: C С, degF: F, megaohm: MOhm MOhms, milliohm: mOhm mOhms, year: a")
_RUSSIAN_PREFIXES = _pairs("p: п, n: н, u: мк, m: м, c: с, d: д, h: г, k: к, M: М, G: Г, T: Т")
_RUSSIAN_UNITS = _pairs(
    "m: м, g: г, s: с, A: А, K: К, V: В, ohm: Ом, W: Вт, Hz: Гц, Pa: Па, N: Н, J: Дж, farad: Ф, H: Гн, "
    "S: См, T: Тл, L: л, bar: бар, rad: рад, Sv: Зв, Gy: Гр, lx: лк, t: т, dB: дБ"
)
# Pint reads nearly any short word as a unit: "rms" as rontometres, "dc" as a tenth of the speed of light.
_PREFIXES = {"pico", "nano", "micro", "milli", "centi", "deci", "hecto", "kilo", "mega", "giga", "tera"}
_PREFIXED = re.compile(
    "meter|gram|second|ampere|kelvin|volt|ohm|watt|hertz|pascal|newton|joule|farad|henry|siemens|tesla|liter|"
    "bar|radian|sievert|gray|lux|torr|inch|mole|becquerel|volt_ampere|watt_hour|hour"
)
_LETTERS = set("mgshdtlLAKVWNJHSTΩ")
_FACTOR = re.compile(r"([^\W\d]+(?:2O)?|°[^\W\d]?|[%‰′″])\.?(?:\^?(-?[1-4]))?")
_SCALE = re.compile(r"(?:[x×*] ?)?(?:10\^?(-\d\d?)|10\^(\d\d?)|1e([-+]?\d\d?)|1(0{3,9})(?!\d)|(million|млн\.?))[ *·]*")
_RAISED = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_IN_HEADER = re.compile(r".*?(?:\(([^()]*)\)|\[([^\[\]]*)\]|, *([^,()]+)|\s(%|ppm))[\s:*]*")
_QUANTITY = re.compile(r"([-+−–]? ?[\d.,](?:[\d.,'’]|\s(?=\d{3}))*(?:[eE][-+−]?\d+)?)\s*((?:1?/|[^\W\d]|[%‰°′″]).*)")
_LONGEST = 40


@dataclass(frozen=True)
class Unit:
    """A unit: x of it is `size`·x + `zero` in SI. `time` names the unit of time in it, such as "h" for FIT.

    >>> from symcore.files.units import conversion, parse_unit
    >>> conversion(parse_unit("мВ"), parse_unit("V"))
    (Fraction(1, 1000), Fraction(0, 1))
    >>> parse_unit("FIT").is_rate, parse_unit("1/год").time, parse_unit("as found")
    (True, 'year', None)
    """

    text: str
    size: Fraction
    dimension: frozenset[tuple[str, int]]
    zero: Fraction = Fraction(0)
    time: str | None = None

    @property
    def is_time(self) -> bool:
        return self.dimension == {("[time]", 1)}

    @property
    def is_rate(self) -> bool:
        return self.dimension == {("[time]", -1)}

    @property
    def is_ratio(self) -> bool:
        return not self.dimension


@lru_cache(maxsize=1000)
def parse_unit(text: str) -> Unit | None:
    """Read a unit such as "mV", "N·m", "1/год", "per 10^6 h" or "FIT"; None if the text is not one.

    Only single names go to Pint, whose own parser would work out any arithmetic in the text.
    """
    if not 0 < len(text) <= _LONGEST:
        return None
    size, zero, time = Fraction(1), Fraction(0), None
    dimension: dict[str, int] = {}
    names = 0
    for place, part in enumerate(_tidy(text).split("/")):
        sign, part = -1 if place else 1, part.strip(" ()")
        if scale := _SCALE.match(part):
            exponent = 6 if scale[5] else len(scale[4]) if scale[4] else int(scale[1] or scale[2] or scale[3])
            size, part = size * Fraction(10) ** (sign * exponent), part[scale.end() :]
        if part in ("", "1") and not place:
            continue
        for word in re.split(r"[ *·⋅]+|-(?!\d)", part):
            factor = _FACTOR.fullmatch(word)
            named = factor and _named(factor[1])
            if not factor or not named:
                return None
            power = sign * int(factor[2] or 1)
            size, zero, time, names = size * named.size**power, named.zero, named.time or time, names + abs(power)
            for base, exponent in named.dimension:
                dimension[base] = dimension.get(base, 0) + power * exponent
    if not names:
        return None
    kept = frozenset(item for item in dimension.items() if item[1])
    return Unit(text, size, kept, zero if names == 1 else Fraction(0), time)


def conversion(source: Unit, target: Unit) -> tuple[Fraction, Fraction]:
    """Return the exact (factor, shift) by which x in `source` is factor·x + shift in `target`.

    The shift is 0 except between scales of temperature, and a difference takes the factor alone.
    """
    if source.dimension != target.dimension:
        raise SymcoreError(f"{source.text} cannot be converted to {target.text}. Correct the unit.")
    return source.size / target.size, (source.zero - target.zero) / target.size


def unit_in_header(header: str) -> str:
    """Return what stands in a unit's place in "rate (FIT)", "Error [mV]" or "Погрешность, %"; else ""."""
    match = _IN_HEADER.fullmatch(header[:200])
    return next(filter(None, match.groups()), "").strip() if match else ""


def split_quantity(text: str) -> tuple[str, str]:
    """Part "10.002 V" into the number and what follows it. Any other text comes back whole, with ""."""
    match = _QUANTITY.fullmatch(text) if len(text) <= 2 * _LONGEST else None
    if not match or re.fullmatch(r"[eE][-+−]?\d+", match[2]):
        return text, ""
    return match[1], match[2].strip()


def _tidy(text: str) -> str:
    text = _RAISED.sub(lambda raised: f"^{raised[0]}", text.replace("º", "°").replace("**", "^"))
    text = unicodedata.normalize("NFKC", text.replace("″", "arcsec")).replace("−", "-").strip()
    text = re.sub(r"(?i)^(?:failures?|events?|отказов|отк\.?|f)(?= ?/| per | в )", "", text)
    text = re.sub(r"(?i)(?:^|\s)(?:per|в(?= (?:год|час|сутки|месяц)))\s", "/", text)
    text = re.sub(r"мм ?(рт|вод)\.? ?ст\.?", r"мм\1ст", text)
    text = re.sub(r"(?i)(?:°|\bdeg) ?(?=[CFС]\b)", "°", re.sub(r"(?<=[VAВА]) ?(?:[AD]C|[ad]c|rms)$", "", text))
    return re.sub(r"\b(?:N[.]?m|Н[.]?м)\b", "N m", re.sub(r"(?i)^fpmh$", "/1e6 h", text))


@lru_cache(maxsize=1000)
def _named(word: str) -> Unit | None:
    name = _CASED.get(word) or _WORDS.get(word.casefold()) or _from_russian(word) or _from_english(word)
    if name is None:
        return None
    try:
        zero, one = (_registry().Quantity(Fraction(x), name).to_base_units() for x in (0, 1))
    except TypeError:  # a logarithmic unit, such as dB, converts to nothing but itself
        return Unit(word, Fraction(1), frozenset({(name, 1)}))
    dimension = {base: int(power) for base, power in one.dimensionality.items()}
    if "radian" in dict(one.unit_items()):
        dimension["[angle]"] = 1  # to Pint an angle is a pure number, as a per cent is
    times = {"hour": "h", "FIT": "h", "second": "s", "minute": "min", "hertz": "s"}
    time = times.get(name, name if dimension == {"[time]": 1} else None)
    size = Fraction(one.magnitude - zero.magnitude)
    return Unit(word, size, frozenset(dimension.items()), Fraction(zero.magnitude), time)


def _from_russian(word: str) -> str | None:
    for prefix, latin in {"": "", **_RUSSIAN_PREFIXES}.items():
        if word.startswith(prefix) and (unit := _RUSSIAN_UNITS.get(word[len(prefix) :])):
            return _from_english(latin + unit)
    return None


def _from_english(word: str) -> str | None:
    if len(word) == 1 and word not in _LETTERS:
        return None
    word = re.sub("Ohms?$", "ohm", word)
    for spelling in (word, word.lower()) if len(word) > 3 else (word,):
        for prefix, name, _ in _registry().parse_unit_name(spelling):
            if not prefix or (prefix in _PREFIXES and _PREFIXED.fullmatch(name)):
                return f"{prefix}{name}"
    return None


@cache
def _registry() -> Any:
    from pint import UnitRegistry

    registry: Any = UnitRegistry(non_int_type=Fraction)
    registry.define("FIT = 1e-9 / hour")
    registry.define("ppb = 1e-9")
    return registry
