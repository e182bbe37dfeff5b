"""Export to spreadsheets. The parameters stand in row 2, from A2 on, under their names in row 1."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from symcore.errors import warn
from symcore.numeric.export.names import Names, in_ascii
from symcore.numeric.export.source import CannotHold, Source, plain
from symcore.numeric.export.writer import ATOM, PRODUCT, Term, Writer
from symcore.numeric.forms import Forms

_LONGEST_FORMULA, _DEEPEST, _MOST_COLUMNS = 8192, 64, 16_384  # Excel's limits
_TERMS = 15  # of a series like that of exp, up to 1
_SAME = "sqrt exp sin cos tan sinh cosh tanh asin acos atan abs erf erfc"
_EXPM1 = "TANH([0]/2)*(EXP({0})+1)"
_SERIES = "[0]/2*(1+[0]/3*(1+[0]/4*(1+[0]/5*(1+[0]/6*(1+[0]/7*(1+[0]/8*(1+[0]/9*(1+[0]/10))))))))"
_FRACTION = "".join(f"([1]-[0]+{2 * n - 1}-{n}*({n}-[0])/" for n in range(1, 9)) + "([1]-[0]+17)" + ")" * 8
_GAMMA_TAIL = f"EXP([0]*LN({{1}})-[1]-GAMMALN({{0}}))/{_FRACTION}"


class Cells(Writer):
    """Each shared value gets the next cell of the row. Only functions that every Excel has are used."""

    language, infinity, undefined = "Excel", '"inf"', "NA()"
    longest_inline, longest_tape = 200, math.inf
    most_nodes = 6
    roundings = {"gamma": 1000, "gammaincc": 1e5, "exp_difference": 2000, "erfinv": 1e4}
    signs = {"add": "+", "sub": "-", "mul": "*", "div": "/", "lt": "<", "le": "<=", "eq": "="}
    templates = {
        **{name: f"{name.upper()}({{0}})" for name in _SAME.split()},
        **{"log": "LN({0})", "pow": "IF([1]=0,1,POWER({0},{1}))", "min": "MIN({0},{1})", "max": "MAX({0},{1})"},
        **{"floor": "INT({0})", "ceil": "(-INT(-[0]))", "where": "IF({0},{1},{2})"},
        **{"gamma": "EXP(GAMMALN({0}))", "loggamma": "GAMMALN({0})"},
        **{"ndtr": "NORMSDIST({0})", "ndtri": "NORMSINV({0})", "erfcinv": "(-NORMSINV([0]/2)/SQRT(2))"},
        "erfinv": "IF(ABS({0})<0.001,SQRT(PI())/2*[0]*(1+PI()/12*[0]*[0]),SIGN({0})*-NORMSINV((1-ABS({0}))/2)/SQRT(2))",
        "surer": "IF(ISERROR({1}),TRUE,IFERROR([0]<=[1],FALSE))",
        "gammainc": "GAMMADIST({1},{0},1,TRUE)",
        # Excel has no upper tail. Far out, where 1 - GAMMADIST has no digits, a continued fraction converges.
        "gammaincc": f"IF(GAMMADIST({{1}},{{0}},1,TRUE)<0.99999,1-GAMMADIST({{1}},{{0}},1,TRUE),{_GAMMA_TAIL})",
        "expm1": f"({_EXPM1})",
        "log1p": "IF(ABS({0})<0.5,2*ATANH([0]/(2+[0])),LN(1+[0]))",
        "exprel": f"IF([0]=0,1,{_EXPM1}/[0])",
        "exprel_minus_one": f"IF(ABS({{0}})<0.1,{_SERIES},{_EXPM1}/[0]-1)",
    }

    def __init__(self, places: Mapping[str, str]) -> None:
        """`places` says where each parameter stands."""
        super().__init__(Names(()), {sp.Symbol(name): place for name, place in places.items()})
        self.breaches: list[tuple[str, str]] = []
        self._result_column = len(places)

    def number(self, value: float) -> str:
        return repr(value).removesuffix(".0").upper()

    def assign(self, text: str) -> str:
        self.lines.append(f"={text}")
        if self._result_column + len(self.lines) >= _MOST_COLUMNS:
            raise CannotHold("This formula has more steps than Excel has columns. Export it to 'xlsx' or 'python'.")
        return _cell(self._result_column + len(self.lines))

    def refuse(self, breach: Term, message: str) -> None:
        # A condition that divides by zero says nothing, as in the other targets.
        self.breaches.append((f"IFERROR({breach.text},FALSE)" if "/" in breach.text else breach.text, message))

    def operation(self, operation: str, *operands: Term) -> Term:
        if operation == "pow" and re.fullmatch(r"-?[\d.E+-]+", operands[1].text):  # no fear of 0^0, which Excel refuses
            return Term(f"POWER({operands[0].text},{operands[1].text})")
        return super().operation(operation, *operands)

    def exp_difference(self, nodes: Sequence[Term]) -> Term:
        *others, last = nodes = [node if node.text == "0" else self.named(node) for node in nodes]
        if all(node.text == "0" for node in others):
            return _remainder(len(others), last)
        if len(nodes) == 2:
            return self._of_two(*nodes)
        for end in range(len(nodes), 1, -1):
            for i in range(end - 1):
                nodes[i : i + 2] = (self.named(self.operation(pick, *nodes[i : i + 2])) for pick in ("min", "max"))
        table = [self.named(self._of_two(*nodes[i : i + 2])).text for i in range(len(nodes) - 1)]
        for i in reversed(range(len(nodes) - 2)):
            # Newton's table, a row at a time. The series for close nodes gains one node with each entry.
            row, terms = [table[i]], ["1", *["0"] * _TERMS]
            above = table[i + 1 :]
            for order, node in enumerate(nodes[i + 1 :], start=1):
                gap = self.assign(f"{node.text}-{nodes[i].text}")
                for m in range(1, len(terms)):
                    terms[m] = self.assign(f"{terms[m]}+{gap}*{terms[m - 1]}")
                if order > 1:
                    series = "+".join(f"{term}/FACT({m + order})" for m, term in enumerate(terms))
                    apart = f"({above[order - 2]}-{row[-1]})/{gap}"
                    row.append(self.assign(f"IF({gap}<1,EXP({nodes[i].text})*({series}),{apart})"))
            table[i:] = row
        return Term(table[-1], is_name=True)

    def _of_two(self, a: Term, b: Term) -> Term:
        gap = self.named(Term(f"-ABS({self.operation('sub', a, b).text})", PRODUCT))
        return Term(f"EXP(MAX({a.text},{b.text}))*{self.operation('exprel', gap).text}", PRODUCT)

    def checked(self, expr: sp.Expr, source: Source) -> str:
        """The formula of the result's cell."""
        value, error = self.result(expr, source)
        text = value.text
        if error is not None:
            value = self.named(value)
            text = f"IF({has_digits(value, error)},{value.text},NA())"
        tests = [test for test, _ in self.breaches]
        groups = [f"OR({','.join(tests[i : i + 200])})" for i in range(0, len(tests), 200)]
        return _within_limits(f"=IF({'+'.join(groups)},NA(),{text})" if groups else f"={text}")


class _OneCell(Cells):
    longest_inline, most_nodes = _LONGEST_FORMULA, 2

    def named(self, term: Term) -> Term:
        if len(term.text) > _LONGEST_FORMULA:
            _within_limits(term.text)
        return term


def has_digits(value: Term, error: Term) -> str:
    return f"IFERROR({error.text}<5E-10*ABS(N({value.text}))+1E-200,FALSE)"


def _remainder(order: int, x: Term) -> Term:
    """exp(x) less its powers below `order`, over the next one."""
    base, weights = x.within(ATOM), [f"{1 / math.factorial(order + m):.{_TERMS - m}G}" for m in range(_TERMS)]
    near = f"{weights[0]}+SERIESSUM({x.text},1,1,{{{','.join(weights[1:])}}})"
    powers = "".join(f"-{base}^{m}/{math.factorial(m)}" for m in range(2, order))
    return Term(f"IF(ABS({x.text})<1,{near},(EXP({x.text})-1-{base}{powers})/{base}^{order})")


def _cell(column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column + 1)}2"


def _row(source: Source) -> dict[str, str]:
    return {name: _cell(column) for column, name in enumerate(source.parameters)}


def _within_limits(text: str) -> str:
    open_calls = [0]
    for mark in re.findall(r"\w?\(|\)", text):
        open_calls = open_calls[:-1] if mark == ")" else [*open_calls, open_calls[-1] + (mark != "(")]
        if open_calls[-1] > _DEEPEST:
            break
    if len(text) > _LONGEST_FORMULA or open_calls[-1] > _DEEPEST:
        raise CannotHold(
            f"In one cell this formula would pass Excel's {_LONGEST_FORMULA:,} characters or {_DEEPEST} levels of "
            "nesting. Export it to 'xlsx' or 'excel-sheet', which give each shared step a cell of its own."
        )
    return text


def formula(source: Source, name: str) -> str:
    """One formula, with nothing shared: a cell cannot name its parts. So it may have to do with fewer forms."""
    forms = source.forms
    exprs = [forms.shown, forms.computed] if forms.is_deferred and not forms.summary else [forms.computed]
    for expr in exprs:
        for most_forms in (3, 2, 1, 0):
            with suppress(CannotHold):
                return _in_one_cell(source, expr, most_forms, checks_digits=True)
    with suppress(CannotHold):
        text = _in_one_cell(source, exprs[0], 0, checks_digits=False)
        warn(
            f"One cell has no room to check the digits of {source.name}: with the check, it would pass Excel's "
            f"{_LONGEST_FORMULA:,} characters. Without, its value may be wrong where terms cancel. "
            "Export it to 'xlsx' or 'excel-sheet', which do check."
        )
        return text
    return _in_one_cell(source, exprs[-1], 0, checks_digits=True)


def _in_one_cell(source: Source, expr: sp.Expr, most_forms: int, checks_digits: bool) -> str:
    writer = _OneCell(_row(source))
    writer.most_forms, writer.checks_digits = most_forms, checks_digits
    return writer.checked(expr, replace(source, forms=Forms(expr)))


def sheet(source: Source, name: str) -> str:
    """Two tab-separated rows to paste at A1: the parameters, the result, and then the shared steps."""
    writer = Cells(_row(source))
    result = writer.checked(source.forms.computed, source)
    labels = [*map(_label, (*source.parameters, name)), *(f"step {n + 1}" for n in range(len(writer.lines)))]
    return "\t".join(labels) + "\n" + "\t".join([""] * len(source.parameters) + [result, *writer.lines]) + "\n"


def _label(name: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    return plain(name) if re.match(r"[^\W\d]", name) else in_ascii(name)
