"""Export to C: the part of C99 that MSVC and C++ compilers also take."""

import re
from collections.abc import Iterable, Sequence
from functools import partial

import sympy as sp

from symcore.numeric.export.names import Names
from symcore.numeric.export.routines import needed, routines
from symcore.numeric.export.source import Source
from symcore.numeric.export.tables import in_registers, small_chain_in_time, wrapped
from symcore.numeric.export.writer import Term, Writer
from symcore.numeric.tape import Tape

_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto if inline
    int long register restrict return short signed sizeof static struct switch typedef union unsigned void
    volatile while asm typeof bool true false nullptr constexpr alignas alignof class new delete this main
    and or not xor bitand bitor compl catch try throw explicit export friend mutable namespace operator private
    protected public template typeid typename using virtual concept requires noexcept decltype"""
_MACROS = """NAN INFINITY HUGE_VAL NULL EOF errno signgam linux unix float_t double_t isnan isinf isfinite signbit
    DOMAIN SING OVERFLOW UNDERFLOW TLOSS PLOSS HUGE complex"""
# A function of one of these names would clash with <math.h>, also with an f or an l after it.
_LIBRARY = """acos asin atan atan2 cos sin tan acosh asinh atanh cosh sinh tanh exp exp2 exp10 expm1 frexp ilogb
    ldexp log log10 log1p log2 logb modf scalb scalbn cbrt fabs hypot pow sqrt erf erfc lgamma tgamma gamma ceil
    floor nearbyint rint lrint round lround trunc fmod remainder remquo copysign nan nextafter fdim fmax fmin
    fma drem finite significand j0 j1 jn y0 y1 yn abs"""

_SAME = "sqrt exp log expm1 log1p sin cos tan sinh cosh tanh asin acos atan erf erfc floor ceil"


class _C(Writer):
    language, infinity, undefined = "C", "INFINITY", "NAN"
    templates = {
        **{name: f"{name}({{0}})" for name in _SAME.split()},
        **{name: f"SELF_{name}({{0}})" for name in ("exprel", "exprel_minus_one", "erfinv", "erfcinv")},
        **{"pow": "pow({0}, {1})", "min": "SELF_min({0}, {1})", "max": "SELF_max({0}, {1})", "abs": "fabs({0})"},
        **{"gamma": "tgamma({0})", "loggamma": "lgamma({0})", "where": "([0] ? {1} : {2})"},
        "surer": "(isnan({1}) || [0] <= [1])",
        "gammainc": "SELF_gamma_share({0}, {1}, 0)",
        "gammaincc": "SELF_gamma_share({0}, {1}, 1)",
        "ndtr": "(0.5 * erfc(-[0] / sqrt(2.0)))",
        "ndtri": "(-sqrt(2.0) * SELF_erfcinv(2.0 * [0]))",
    }

    def assign(self, text: str) -> str:
        self.lines.append(f"const double {(name := self.names.temporary())} = {text};")
        return name

    def refuse(self, breach: Term, message: str) -> None:
        self.lines.append(f"if ({breach.text}) return NAN; // {message}")

    def _array(self, declaration: str, items: Iterable[object], length: int | str = "") -> str:
        name = self.names.temporary()
        self.lines += [f"{declaration} {name}[{length}] = {{", *wrapped(items, "    "), "};"]
        return name

    def table(self, tape: Tape, inputs: list[Term]) -> list[Term]:
        steps, count, outputs = in_registers(tape)
        table = self._array("static const int", [number for step in steps for number in step])
        values = self._array("double", [term.text for term in inputs], count)
        self.lines.append(f"{self.prefix}run({table}, {len(steps)}, {values});")
        return [Term(f"{values}[{output}]") for output in outputs]

    def exp_difference(self, nodes: Sequence[Term]) -> Term:
        array = self._array("double", [node.text for node in nodes])
        return self.named(Term(f"{self.prefix}exp_difference({len(nodes)}, {array})"))

    def solved(self, node: sp.Expr) -> str:
        if (chain := small_chain_in_time(node)) is None:
            return super().solved(node)
        *values, time = self.write(chain.operands)
        entries = chain.entries
        places = self._array("static const int", [number for entry in entries for number in entry[:2]])
        amounts = [
            values[pick].text if factor == 1 else f"{factor!r} * ({values[pick].text})"
            for _, _, pick, factor in entries
        ]
        rates = self._array("const double", amounts)
        self.lines.append(f"double {(work := self.names.temporary())}[{4 * chain.size**2 + chain.size}];")
        return f"{self.prefix}reward_at({chain.size}, {len(entries)}, {places}, {rates}, {time.text}, {work})"


def function(source: Source, name: str) -> str:
    return source.first_that_fits(partial(_function, source, name))


def _function(source: Source, name: str, expr: sp.Expr) -> str:
    reserved = {
        *_KEYWORDS.split(),
        *_MACROS.split(),
        *(f + end for f in _LIBRARY.split() for end in ("", "f", "l")),
    }
    reserved |= {each for each in (*source.parameters, name) if re.match(r"(M|FP|MATH|HUGE)_", each)}
    names = Names(reserved)
    (name,) = names.claim([name])
    library = routines("routines.c", f"{name}_")
    names.taken |= {*library, f"{name}_bounded"}
    arguments = names.claim(source.parameters)
    writer = _C(names, dict(zip(map(sp.Symbol, source.parameters), arguments, strict=True)), f"{name}_")
    value, error = writer.result(expr, source)
    header = [*source.header(arguments), "Generated by symcore. It returns NAN where a condition is broken."]
    signature = f"double {name}({', '.join(f'double {argument}' for argument in arguments) or 'void'})"
    if error is None:
        parts = [_defined(header, signature, [*writer.lines, f"return {value.text};"])]
    else:
        given, bound = names.claim(["arguments", "error"])
        lines = [f"const double {argument} = {given}[{i}];" for i, argument in enumerate(arguments)]
        lines = [*(lines or [f"(void){given};"]), *writer.lines, f"*{bound} = {error.text};", f"return {value.text};"]
        inner = f"static double {name}_bounded(const double *{given}, double *{bound})"
        listed = ", ".join(arguments * 2) or "0.0"
        outer = [
            f"double {given}[] = {{{listed}}};",
            f"return {name}_trusted({name}_bounded, {len(arguments)}, {given});",
        ]
        header.append("So it does where rounding would leave fewer than nine digits.")
        parts = [_defined(["The value, and a bound on its rounding error."], inner, lines)]
        parts.append(_defined(header, signature, outer))
    return "\n\n".join(["#include <math.h>", *needed(library, "".join(parts)), *parts]) + "\n"


def _defined(comments: list[str], signature: str, lines: list[str]) -> str:
    return "\n".join([*(f"// {line}" for line in comments), signature, "{", *(f"    {line}" for line in lines), "}"])
