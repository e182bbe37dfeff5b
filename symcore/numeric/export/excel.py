"""Export to spreadsheets. The parameters stand in row 2, from A2 on, under their names in row 1."""

import math
import re
from contextlib import suppress

import sympy as sp

from symcore.algebra.implicit import Call
from symcore.numeric.compiling.stable import magnitude
from symcore.numeric.export.names import Names, in_ascii
from symcore.numeric.export.source import CannotHold, Source, plain
from symcore.numeric.export.writer import Term, Writer

_LONGEST_FORMULA, _MOST_COLUMNS = 8192, 16_384  # Excel's limits
_DIGITS_LOST = 10**7
_SAME = "sqrt exp sin cos tan sinh cosh tanh asin acos atan abs erf erfc"
_EXPM1 = "TANH([0]/2)*(EXP({0})+1)"
_SERIES = "[0]/2*(1+[0]/3*(1+[0]/4*(1+[0]/5*(1+[0]/6*(1+[0]/7*(1+[0]/8*(1+[0]/9*(1+[0]/10))))))))"
_FRACTION = "".join(f"([1]-[0]+{2 * n - 1}-{n}*({n}-[0])/" for n in range(1, 9)) + "([1]-[0]+17)" + ")" * 8
_GAMMA_TAIL = f"EXP([0]*LN({{1}})-[1]-GAMMALN({{0}}))/{_FRACTION}"


class _Cells(Writer):
    """Each shared value gets the next cell of the row. Only functions that every Excel has are used."""

    language, infinity, undefined = "Excel", '"inf"', "NA()"
    longest_inline, longest_tape = 200, math.inf
    signs = {"add": "+", "sub": "-", "mul": "*", "div": "/", "lt": "<", "le": "<=", "eq": "="}
    templates = {
        **{name: f"{name.upper()}({{0}})" for name in _SAME.split()},
        **{"log": "LN({0})", "pow": "POWER({0},{1})", "min": "MIN({0},{1})", "max": "MAX({0},{1})"},
        **{"floor": "INT({0})", "ceil": "(-INT(-[0]))", "where": "IF({0},{1},{2})"},
        **{"gamma": "EXP(GAMMALN({0}))", "loggamma": "GAMMALN({0})"},
        **{"ndtr": "NORMSDIST({0})", "ndtri": "NORMSINV({0})", "erfcinv": "(-NORMSINV([0]/2)/SQRT(2))"},
        "erfinv": "(NORMSINV((1+[0])/2)/SQRT(2))",
        "gammainc": "GAMMADIST({1},{0},1,TRUE)",
        # Excel has no upper tail. Far out, where 1 - GAMMADIST has no digits, a continued fraction converges.
        "gammaincc": f"IF([1]<3*[0]+8,1-GAMMADIST({{1}},{{0}},1,TRUE),{_GAMMA_TAIL})",
        "expm1": f"({_EXPM1})",
        "log1p": "IF(ABS({0})<0.5,2*ATANH([0]/(2+[0])),LN(1+[0]))",
        "exprel": f"IF([0]=0,1,{_EXPM1}/[0])",
        "exprel_minus_one": f"IF(ABS({{0}})<0.1,{_SERIES},{_EXPM1}/[0]-1)",
    }

    def __init__(self, source: Source) -> None:
        cells = {sp.Symbol(name): _cell(column) for column, name in enumerate(source.parameters)}
        super().__init__(Names(()), cells)
        self.breaches: list[str] = []
        self._result_column = len(cells)

    def number(self, value: float) -> str:
        return repr(value).removesuffix(".0").upper()

    def assign(self, text: str) -> str:
        self.lines.append(f"={text}")
        if self._result_column + len(self.lines) >= _MOST_COLUMNS:
            raise CannotHold("This formula has more steps than Excel has columns. Export it to 'python' or 'c'.")
        return _cell(self._result_column + len(self.lines))

    def refuse(self, breach: Term, message: str) -> None:
        # A condition that divides by zero says nothing, as in the other targets.
        self.breaches.append(f"IFERROR({breach.text},FALSE)" if "/" in breach.text else breach.text)

    def result(self, expr: sp.Expr, source: Source) -> str:
        (value,) = self.write([expr], source.breaches())
        groups = [f"OR({','.join(self.breaches[i : i + 200])})" for i in range(0, len(self.breaches), 200)]
        return _within_limit(f"=IF({'+'.join(groups)},NA(),{value.text})" if groups else f"={value.text}")


class _OneCell(_Cells):
    longest_inline = _LONGEST_FORMULA

    def named(self, term: Term) -> Term:
        _within_limit(term.text)
        return term


def _cell(column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column + 1)}2"


def _within_limit(text: str) -> str:
    if len(text) > _LONGEST_FORMULA:
        raise CannotHold(
            f"In one cell this formula would pass Excel's {_LONGEST_FORMULA:,} characters. "
            "Export it to 'excel-sheet', which gives each shared step a cell of its own."
        )
    return text


def _guarded(source: Source) -> sp.Expr:
    """A sum of exponentials gives #N/A where it cancels; the other targets have a routine for that."""
    total, routines = source.forms.computed, source.forms.exported.atoms(Call)
    if source.forms.exported is total or not total.is_Add or len(routines) != 1:
        return total
    scale = sp.Add(*map(magnitude, total.args))
    lost = sp.And(
        sp.Lt(_DIGITS_LOST * magnitude(total), scale, evaluate=False),
        sp.Gt(routines.pop().operands[-1], 0),
    )
    return sp.Piecewise((sp.nan, lost), (total, True), evaluate=False)


def formula(source: Source, name: str) -> str:
    """One formula, with nothing shared: a cell cannot name its parts."""
    if source.forms.is_deferred and not source.forms.summary:
        with suppress(CannotHold):
            return _OneCell(source).result(source.forms.shown, source)
    return _OneCell(source).result(_guarded(source), source)


def sheet(source: Source, name: str) -> str:
    """Two tab-separated rows to paste at A1: the parameters, the result, and then the shared steps."""
    writer = _Cells(source)
    result = writer.result(_guarded(source), source)
    labels = [*map(_label, (*source.parameters, name)), *(f"step {n + 1}" for n in range(len(writer.lines)))]
    return "\t".join(labels) + "\n" + "\t".join([""] * len(source.parameters) + [result, *writer.lines]) + "\n"


def _label(name: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    return plain(name) if re.match(r"[^\W\d]", name) else in_ascii(name)
