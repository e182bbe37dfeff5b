"""What the words of a header or a cell suggest, in English and Russian. The contents have the last word."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from symcore.files.units import unit_in_header

# Whole headers that give a column its role outright, the earlier before the later.
STANDARD = {
    role: tuple(spellings.split(", "))
    for role, spellings in {
        "instrument": "instrument id, asset, asset id, asset no, asset number, serial, serial no, "
        "serial number, s/n, device, device id, equipment, equipment id, gauge, gauge id, gage, gage id, "
        "sensor, sensor id, tag, заводской номер, зав. №, заводской №, инвентарный номер, инв. №, "
        "серийный номер, прибор, средство измерений, средство измерения, си, датчик, преобразователь, эталон",
        "parameter": "characteristic, test point, channel, параметр, характеристика, точка, канал",
        "date": "calibration date, cal date, date of calibration, date calibrated, verification date, "
        "datetime, timestamp, дата, дата поверки, дата калибровки, дата измерения",
        "time": "hours, days, months, years, age, время, наработка, часы, сутки",
        "year": "год",
        "month": "месяц",
        "day": "день, число",
        "value": "as found, as found value, as found error, found, reading, measured, measured value, "
        "measurement, error, deviation, значение, до регулировки, до настройки, до юстировки, показание, "
        "показания, измеренное значение, погрешность, отклонение",
        "as_left": "as left value, as left error, left, после регулировки, после настройки, после юстировки",
        "lower": "lower limit, low limit, lower tolerance, lsl, min, "
        "нижний предел, нижняя граница, нижний допуск, нижний, нижняя, мин",
        "upper": "upper limit, high limit, upper tolerance, usl, max, "
        "верхний предел, верхняя граница, верхний допуск, верхний, верхняя, макс",
        "cost": "price, calibration cost, стоимость, стоимость поверки, цена, затраты",
    }.items()
}
ROLES = (*STANDARD, "nominal", "tolerance", "range", "unit", "condition", "result", "group", "ignore")


def _any(spellings: str) -> str:
    """Return a pattern for any of these words. A star stands for any ending, and "_" for a space."""
    return r"(?<!\S)(?:{})(?!\S)".format("|".join(spellings.replace("*", r"\S*").split()).replace("_", " "))


def _both(one: str, other: str) -> str:
    return f"^(?=.*{one})(?=.*{other})"


_NUMBER = _any("id no nr num number code ref № # номер код шифр")
_REFERENCE = _any("reference ref standard std master calibrator эталон* образц* калибратор*")
_LIMIT = _any("tol tolerance* limit* lim spec specs specification* допус* предел* границ* норм*")
_PERMITTED = _any("tol tolerance* mpe permi* allow* accuracy ± доп [δγ∆]доп допус* пдп пг точност*")
_ERROR = _any(
    "error* err dev deviation* drift offset bias diff difference delta correction δ погр* отклон* откл поправк* ошибк*"
)
_READING = _any("reading* read readout rdg indicat* ind displayed uut dut показан* отсчет*")
_FOUND = _any("found before pre initial received rec rcvd incoming af до поступлени* приемк*")
_LEFT = _any("left after post final adjusted returned ret shipped outgoing al после выдач*")
_RANGE = _any("range rng url span fs fsd scale capacity диапазон* впи шкал* нпв предел*_измер*")
_VALUE = _any(
    "value* val measur* meas observed result* output mean average avg значен* измерен* результат* факт* средн*"
)
_LOWER = _any("lower low lo min minimum minus lsl ltl ll нижн* мин минимум минимальн* не_менее")
_UPPER = _any("upper high hi max maximum plus usl utl ul hl верх* макс максимум максимальн* не_более")

# The first that fits decides. "aside" is known not to bear on a date; "surroundings" seldom does.
_HINTS = [
    ("cost", _any("cost* price fee charge стоимост* цена(?!_дел) затрат*")),
    (
        "aside",
        _any(
            "next due recall plan planned schedul* план* expir* valid след* очередн* срок* годен_до действ*_до "
            "interval period(?=icity) мпи интервал*"
        ),
    ),
    (
        "aside",
        _any("uncertaint* unc tur sd stdev sigma std_dev standard_deviation resolution неопредел* ско цена_дел*"),
    ),
    (
        "aside",
        _any(
            "operator technician tech engineer inspector by sign(ed|ature) поверител* исполнител* оператор фио подпис*"
        ),
    ),
    (
        "aside",
        _any("cert* report order job invoice procedure свидетельств* сертификат* протокол* заказ* методик* *реестр*"),
    ),
    ("aside", _any("note* comment* remark* примечан* коммент* п_п row record run trial repeat* rep повтор* опыт")),
    (
        "aside",
        _any(
            "manufactured purchase* mfg firmware version выпуск* изготовлени* ввода %_of_tol* %_tol* tol*_used %_used"
        ),
    ),
    ("aside", _both(_REFERENCE, _any("id no number serial sn s_n used № # номер зав"))),
    ("aside", _any("(reading|measurement|test)_(no|number|#) (№|номер)_(измерен|наблюден)*")),
    ("date", _any("date* dated when datum дата даты когда")),
    ("date", "^(calibrated|performed|verified|tested|поверен[аоы]?)( on)?$|^cal on$"),
    (
        "qualifier",
        _both(_any("units? uom type kind basis вид тип ед единиц*"), f"(?:{_LIMIT}|{_PERMITTED}|{_ERROR})")
        + r"(?!unit\b)",
    ),
    ("qualifier", _any("(nominal|range|reading|value|ref*)_(units?|uom)")),
    ("time", "^" + _any("time elapsed age hours days months years cycles *cycles время наработка часы сутки")),
    (
        "result",
        _any(
            "pass* fail* reject* oot verdict outcome in_tol* out_of_(tol|spec)* in_spec within* conform* заключен* "
            "*годн* годен брак"
        ),
    ),
    ("as_left", _LEFT),
    ("range_start", f"^(?!.*(?:{_PERMITTED}|{_ERROR}|%))" + _both(_LOWER, _RANGE)[1:]),
    (
        "surroundings",
        f"^(?!.*{_LIMIT})" + _both(f"(?:{_LOWER}|{_UPPER})", _any("temp* ambient rh humidity темпер* влажн*"))[1:],
    ),
    ("range", f"^(?!.*(?:{_PERMITTED}|{_ERROR}|{_READING}|%)).*{_RANGE}"),
    ("tolerance", _both(_UPPER, _both(_PERMITTED, _ERROR)[1:])),
    ("largest", f"^(?!.*{_LIMIT})" + _both(_any("max maximum макс*  наибольш*"), _ERROR)[1:]),
    ("lower", f"{_LOWER}|{_both(_LIMIT, _any('- от from'))}"),
    ("upper", f"{_UPPER}|{_both(_LIMIT, _any('[+] до to'))}"),
    ("tolerance", f"{_LIMIT}|{_PERMITTED}|{_any('class класс')}"),
    ("value", _ERROR),
    ("nominal", _REFERENCE),
    ("nominal", _any("nominal nom set setpoint setting source applied target true actual expected input test_value")),
    ("nominal", _any("номин* задан* задаваем* действительн* уставк* подан* установлен* расчетн* истин*")),
    ("value", f"{_READING}|{_FOUND}"),
    ("unit", "^" + _any("units? uom единиц* ед размерность") + f"(?!.*(?:{_NUMBER}|under|name))"),
    (
        "serial",
        _any("serial ser sn s_n asset tag inventory inv barcode specimen зав заводск* инв инвентарн* серийн* сер"),
    ),
    ("parameter", _any("param* point* pt function* channel* ch characteristic quantity mode axis direction step")),
    ("parameter", _any("параметр* точк* отметк* канал* характеристик* величин* функци* режим* ход")),
    (
        "serial",
        _both(
            _NUMBER,
            _any("id ident* instrument equipment equip device ga[u]?ge sensor tool item unit control си прибор*"),
        ),
    ),
    ("type", _any("instrument equipment device ga[u]?ge sensor tool item model type description name")),
    ("type", _any("прибор* си средств* датчик* оборудован* тип модель марка наименован* назван*")),
    ("value", _VALUE),
    ("adjusted", _any("adjust* adj repair* регулиров* юстиров* настро* подстро* ремонт*")),
    (
        "surroundings",
        _any("temp* ambient humidity rh baro* pressure давлени* lab location site room department owner customer"),
    ),
    ("surroundings", _any("manufacturer make vendor темпер* влажн* атм* мест* цех подразделен* изготовител* владел*")),
    ("number", _NUMBER),
]
_COMPILED = [(name, re.compile(pattern)) for name, pattern in _HINTS]
_FILLERS = _any("as at of in on for the cal calibration adjustment при на в за регулировки настройки юстировки")
_OF_A_READING = re.compile(
    "|".join([_ERROR, _READING, _FOUND, _LEFT, _VALUE, _LOWER, _UPPER, _LIMIT, _FILLERS, _any("date дата")])
)

_FAILED = re.compile(
    r"f|fail(ed|ure)?|oot|out|out of (tol|spec)\w*|reject(ed)?|bad|nok|not ok|ng|no go|non ?conform\w*|unsat\w*|✗|✘|"
    r"не ?(при)?год\w+|брак|забракован\w*|не ?соотв\w*|вне допуска|не в допуске|не ?уд\w*|не прош\w+|отрицательн\w+"
)
_PASSED = re.compile(
    r"p|pass(ed)?|ok|in|it|(in|within) (tol|spec)\w*|accept(ed)?|good|go|conform\w*|sat|satisfactory|✓|✔|"
    r"(при)?год(ен|н\w+)|соотв\w*|в допуске|в норме|норма|уд|удовл\w*|прош\w+|положительн\w+"
)
_FLAGS = dict.fromkeys(("1", "y", "yes", "true", "да", "истина", "+", "x"), True)
_FLAGS |= dict.fromkeys(("0", "n", "no", "false", "нет", "ложь"), False)
_DITTO = re.compile(r"[\"″〃»“”]|''|[-—–] ?(//|\"|»|«|\|\|) ?[-—–]|ditto|same|то ?же", re.IGNORECASE)
_PER_CENT = _any("percent* per_cent pct процент* relative rel отн относит* привед* прив γдоп")
_PLAIN_UNIT = r"[kMmµμunкМм]{0,2}(?:V|A|[Oo]hm|Ω|Pa|Hz|g|m|W|N|bar|В|А|Ом|Па|Гц|м|г)|ppm|psi|°[CFС]|deg[CF]"


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Return the words and signs in lower case, one space apart: "AsLeft_Tol(+)" is "as left tol +"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200]).casefold().replace("ё", "е").replace("−", "-")
    text = re.sub(r"(?<!\w)as(?=found|left)", "as ", re.sub(r"\+ ?/? ?-", "±", text))
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[№#%±+✓✔✗✘]|(?<!\w)-(?![\w ])|(?<!\w)-(?=tol)|^-|-$", text))


@lru_cache(maxsize=4096)
def hint(header: str) -> str | None:
    """Return what a header suggests: a role, or one of the other names in `_HINTS`."""
    spelt = words(header)
    return next((name for name, pattern in _COMPILED if pattern.search(spelt)), None)


def says_error(header: str) -> bool:
    return bool(re.search(_ERROR, words(header)))


def says_as_found(header: str) -> bool:
    return bool(re.search(_FOUND, words(header)))


def says_tolerance(header: str) -> bool:
    """Whether the header is of a permitted deviation, where "limit" may be of a reading too."""
    return bool(re.search(f"{_PERMITTED}|{_ERROR}", words(header)))


def says_limit(header: str) -> bool:
    return bool(re.search(f"{_LIMIT}|{_PERMITTED}|{_ERROR}", words(header)))


def says_largest_error(header: str) -> bool:
    """Whether the header bounds the size of an error, as "Error, not above" does and "Upper tolerance" does not."""
    return says_tolerance(header) and bool(re.search(_any("max* макс* не_более"), words(header)))


def says_calibration(header: str) -> bool:
    return bool(
        re.search(_any("cal calib* perform* verif* test* actual done повер* калибр* измерен* факт*"), words(header))
    )


def qualified(header: str) -> tuple[str, ...]:
    """Return the roles whose unit or kind a column such as "Tol unit" gives."""
    spelt = words(header)
    if re.search(f"{_LIMIT}|{_PERMITTED}|(вид|тип) погр|error type", spelt):
        return "lower", "upper", "tolerance"
    role = hint(re.sub(_any("units? uom ед единиц*"), "", spelt))
    return (role,) if role in ("value", "nominal", "range") else ()


def unit_of_kind(cell: str) -> str:
    """Return the unit that a kind of tolerance stands for: "% rdg" for "relative". Other text stays as it is."""
    spelt = words(cell)
    if re.match("abs|абс|units?$|$", spelt) and "‰" not in cell:
        return ""
    base = base_of_ratio(spelt) or ("nominal" if re.match("rel|read|nom|отн", spelt) else "")
    ratio = "ppm" if "ppm" in spelt else "%"
    return {"range": f"{ratio} FS", "nominal": f"{ratio} rdg"}.get(base, cell)


def multiplier(header: str) -> float | None:
    """Return the power of ten in a header such as "Tolerance ×10⁻³"."""
    power = re.search(r"[x×*·] ?(?:10\^?([-−]\d\d?)|10\^(\d)|1e([-+]?\d\d?))", unicodedata.normalize("NFKC", header))
    return 10.0 ** int(next(filter(None, power.groups())).replace("−", "-")) if power else None


def says_reference(header: str) -> bool:
    return bool(re.search(_REFERENCE, words(header)))


def says_class(header: str) -> bool:
    return bool(re.search(_any("class класс"), words(header)))


def says_failure(header: str) -> bool:
    """Whether "yes" under this header means a failure."""
    spelt = words(header)
    bad = _any("fail* oot out reject* defect* exceed* required nok ng брак* отказ* превыш* дефект* вне")
    negation = _any("no not non without не без нет non(?=conf)* не(?=соотв|год|пригод)*")
    return bool(re.search(bad, spelt)) != bool(re.search(negation, spelt)) and not re.search(
        "pass fail|годен брак|yes no|да нет", spelt
    )


def base_of_ratio(text: str) -> str:
    """Return what a per cent is said to be of: "range", "nominal" or ""."""
    spelt = words(text)
    if re.search(f"{_RANGE}|{_any('f_s привед* прив вп γ γдоп')}", spelt):
        return "range"
    return (
        "nominal"
        if re.search(
            _any("(of|от)_(read|nom|val|ном|показ|изм|знач)* rdg rd o_r ив отн относит* relative %_(read|nom)*"), spelt
        )
        else ""
    )


def header_unit(header: str) -> str:
    """Return what may be the unit of a header: in brackets, after a comma, or a common one as its last word."""
    if ratio := re.search(r"(?<![\d ]) ?(%|ppm\b)|^%", header):
        return ratio[1] or "%"
    written = unit_in_header(header).strip("± ")
    if written and hint(written) is None and not re.search(_PER_CENT, words(written)):
        return written
    if re.search(_PER_CENT, words(header)) and hint(header) in (
        "value",
        "as_left",
        "lower",
        "upper",
        "tolerance",
        "largest",
    ):
        return "%" if says_limit(header) else ""
    last = re.search(rf"(?<=[^\W\d])[ _]({_PLAIN_UNIT})$", header)
    return last[1] if last else ""


def subject(header: str) -> str:
    """Return what a header names beside the kind of reading: "10 V" of "Error at 10 V, mV"."""
    unit = header_unit(header)
    bare = re.sub(rf"[ ,_(\[]+{re.escape(unit)}[)\]]?$", "", header) if unit else header
    pieces = re.split(r"[\s_]+|(?<=[^\W\d]{4})(?=\d)", bare)
    return " ".join(piece for piece in pieces if _OF_A_READING.sub("", words(piece)).strip()).strip("()[],: ")


def stage(cell: str) -> str | None:
    """Return "found" or "left" for a cell that says when a reading was taken."""
    spelt = words(cell)
    if len(spelt.split()) > 4 or re.search(r"\d", spelt):
        return None
    return "found" if re.search(_FOUND, spelt) else "left" if re.search(_LEFT, spelt) else None


def stages(cells: Iterable[str]) -> dict[str, str | None]:
    """Return the `stage` of each cell of a column, in which F and L alone will do."""
    texts = set(cells)
    if {text.casefold() for text in texts} - {""} == {"f", "l"}:
        return {text: "left" if text.casefold() == "l" else "found" for text in texts}
    return {text: stage(text) for text in texts}


def verdict(cell: str) -> bool | None:
    """Return whether the cell says "passed"; None if it says neither that nor "failed"."""
    spelt = words(cell)
    if _FAILED.fullmatch(spelt) or re.match(r"(fail(ed)?|oot|брак|не ?(при)?год\w+|не соотв\w+) ", spelt):
        return False
    if _PASSED.fullmatch(spelt):
        return True
    qualified = re.fullmatch(r"(?:pass(?:ed)?|ok|(?:при)?годен|соответствует) (\D*)", spelt)
    if not qualified:
        return None
    # What passed only after an adjustment was not found in tolerance.
    if tells_of_adjustment(qualified[1]) or re.search(_any("fail* oot out after после"), qualified[1]):
        return False
    return None if re.search(_any("limit* condition* огранич* услов*"), qualified[1]) else True


def flag(cell: str) -> bool | None:
    return _FLAGS.get(cell.casefold().removesuffix(".0"))


def is_ditto(cell: object) -> bool:
    return isinstance(cell, str) and bool(_DITTO.fullmatch(cell))


def tells_of_adjustment(cell: str) -> bool:
    spelt = words(cell)
    done = _any("adjust* adj repair* re?zeroed *регулиров* *юстиров* *настро* подстро* *ремонт*")
    return bool(re.search(done, spelt)) and not re.search(_any("no not without before не без до"), spelt)
