"""Fault trees in the Open-PSA Model Exchange Format. What is not understood is refused by name."""

import math
import operator
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, reduce
from itertools import count
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import sympy as sp

from symcore.algebra.building import check_number, size
from symcore.algebra.parsing import canonical_name, parse
from symcore.errors import SymcoreError, listing, suggestion
from symcore.files import limits
from symcore.files.decoding import decode, read_bytes
from symcore.formula.inputs import Carrier
from symcore.laws import Exponential
from symcore.structure.fault_tree import FaultTree, MissionTree

_GATE, _EVENT, _HOUSE, _PARAMETER = "gate", "basic-event", "house-event", "parameter"
_DEFINITIONS = {f"define-{kind}": kind for kind in (_GATE, _EVENT, _HOUSE, _PARAMETER)}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_NOTES = ("label", "attributes")
_REFERENCES = frozenset((_GATE, _EVENT, _HOUSE, "event"))
_CONNECTIVES = ("and", "or", "not", "xor", "atleast", "nand", "nor", "iff", "imply", "cardinality")
_ARITHMETIC = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv}
_OPERATIONS = (*_ARITHMETIC, "neg")
_UNITS = (None, "hours", "hours-1", "float", "int", "bool", "demands")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}encoding\s*=\s*["']([\w.-]+)""")
_NUMBER = re.compile(r"\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?\s*")
_LONGEST_EXPRESSION = 1000
_T = sp.Symbol("t")


class _Gates(dict[str, tuple[str | int, list[str]]], Carrier):
    """They hold only names, so a model need not search them for symbols."""


class OpenPsa:
    """One file. `values` holds the number of each parameter, and `labels` what the file says of it."""

    def __init__(self, path: Path, content: bytes, encoding: str | None) -> None:
        self._path = path
        self._events: dict[str, tuple[str, Element]] = {}  # gates and events share their names
        self._parameters: dict[str, Element] = {}
        self._known: dict[str, sp.Expr | None] = {}
        self._numbers: dict[sp.Symbol, tuple[float, Element]] = {}
        self._parts: dict[str, Any] = {}
        self._gates = _Gates()
        self.values: dict[str, float] = {}
        self.labels: dict[str, str] = {}
        root = _parsed(path, content, encoding)
        with self._blamed():
            self._collect(root, 0)
            self._kinds = {name: kind for name, (kind, _) in self._events.items()}
            self._has_mission = next(root.iter("system-mission-time"), None) is not None
            self._taken = {"t"} if self._has_mission else set()
            for name in self._parameters:
                self._parameter(name, 0)
            used = {each.get("name") for tag in (_EVENT, "event") for each in root.iter(tag)}
            for name, (kind, definition) in self._events.items():
                if kind == _EVENT:
                    self._read_event(name, definition, name in used)
                elif kind == _GATE:
                    try:
                        self._read_gate(name, _content(definition), 0)
                    except SymcoreError as error:
                        raise SymcoreError(f"gate {name!r}: {error}") from None
        trees = [each.get("name") for each in root.iter("define-fault-tree")]
        self.title = (root.findtext("label") or (len(trees) == 1 and trees[0]) or path.stem).strip()

    def tree(self, top: str | None = None) -> FaultTree:
        with self._blamed():
            if not self._gates:
                raise SymcoreError("it defines no gate. Give the file that holds the fault tree, with its data in it.")
            return (MissionTree if self._has_mission else FaultTree)(self._gates, self._parts, top=top)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except SymcoreError as error:
            raise SymcoreError(f"{self._path}: {error}") from None

    def _collect(self, container: Element, depth: int) -> None:
        for element in container:
            kind, name = _DEFINITIONS.get(element.tag), element.get("name")
            if element.get("role") not in (None, "public"):
                raise SymcoreError(
                    f"{name!r} has role={element.get('role')!r}, which is not supported. Make it public."
                )
            if kind is None:
                if element.tag in _CONTAINERS:
                    self._collect(element, _deeper(depth))
                elif element.tag not in _NOTES:
                    raise _unsupported(element, "symcore reads fault trees: gates, basic and house events, parameters")
            elif not name:
                raise SymcoreError(f"a <{element.tag}> has no name. Give it one.")
            elif name in (self._parameters if kind == _PARAMETER else self._events):
                raise SymcoreError(f"{name!r} is defined twice. Delete or rename one of the two.")
            elif kind == _PARAMETER:
                self._parameters[name] = element
            else:
                self._events[name] = kind, element

    # Gates

    def _read_gate(self, name: str, formula: Element | None, depth: int) -> None:
        if formula is None:
            raise SymcoreError("it holds no formula. Give it one, or define it as a basic event.")
        tag = formula.tag
        if tag in _REFERENCES or tag == "constant":
            self._gates[name] = "or", [self._input(name, formula, depth)]
            return
        if tag not in _CONNECTIVES:
            raise _unsupported(formula, f"The connectives are {listing(_CONNECTIVES)}")
        self._gates[name] = "or", []  # the gate comes before those nested in it
        inputs = []
        for each in formula:
            used = each.get("name", "")
            is_plain = each.tag != _HOUSE and self._kinds.get(used) == each.tag and not len(each)
            inputs.append(used if is_plain else self._input(name, each, depth))
        if tag in ("and", "or", "not"):
            self._gates[name] = tag, inputs
            return

        def inner(kind: str | int, *own: str) -> str:
            self._gates[new := self._new_gate(name)] = kind, list(own)
            return new

        def at_least(need: int) -> str:
            return inner(need, *inputs) if 0 < need <= len(inputs) else self._constant(name, need <= 0)

        if tag in ("iff", "imply") and len(inputs) != 2:
            raise SymcoreError(f"<{tag}> is read with two arguments, not {len(inputs)}.")
        gate: tuple[str | int, list[str]] = tag, inputs
        if tag == "atleast":
            gate = _whole(formula, "min"), inputs
        elif tag == "xor" and len(inputs) > 2:  # an odd number of them
            gate = tag, [reduce(lambda one, other: inner(tag, one, other), inputs[:-1]), inputs[-1]]
        elif tag in ("nand", "nor", "iff"):
            gate = "not", [inner("xor" if tag == "iff" else tag[1:], *inputs)]
        elif tag == "imply":
            gate = "or", [inner("not", inputs[0]), inputs[1]]
        elif tag == "cardinality":
            gate = "and", [at_least(_whole(formula, "min")), inner("not", at_least(_whole(formula, "max") + 1))]
        self._gates[name] = gate

    def _input(self, gate: str, element: Element, depth: int) -> str:
        if (wanted := element.tag) not in _REFERENCES:
            if wanted == "constant":
                return self._constant(gate, _flag(element))
            self._read_gate(name := self._new_gate(gate), element, _deeper(depth))
            return name
        name = element.get("name") or ""
        kind, definition = self._events.get(name, (None, element))
        wanted = element.get("type", kind or wanted) if wanted == "event" else wanted
        if len(element):
            raise _unsupported(element[0], f"A reference to {name!r} holds nothing")
        if kind != wanted:
            if kind:
                raise SymcoreError(f"it uses {name!r} as a {wanted}, but that is a {kind}. Correct one of the two.")
            if wanted != _EVENT or not name:  # a basic event may be left as a parameter with no value
                raise SymcoreError(f"the {wanted} {name!r} is not defined.{suggestion(name, self._events)} Define it.")
        if kind == _HOUSE:
            self._parts[name] = (state := _content(definition)) is not None and _flag(state)
        return name

    def _constant(self, gate: str, state: bool) -> str:
        self._parts[name := self._new_gate(gate)] = state
        return name

    def _new_gate(self, parent: str) -> str:
        names = (f"{parent}.{number}" for number in count(1))
        return next(name for name in names if not any(name in x for x in (self._gates, self._events, self._parts)))

    # Probabilities

    def _read_event(self, name: str, definition: Element, is_used: bool) -> None:
        kept, part = self.values, None
        self.values = kept if is_used else {}
        try:
            content = _content(definition)
            if content is not None and content.tag in ("float", "int"):
                if not 0 <= (number := _number(content)) <= 1:
                    raise SymcoreError(f"its value is {number:g}, but a probability lies between 0 and 1.")
                if name == "t" and self._has_mission:
                    part = self._new_parameter(name, number, definition)
                else:
                    self._note(canonical_name(name), number, definition)
            elif content is not None:
                part = self._part(name, content, definition)
        except SymcoreError as error:
            raise SymcoreError(f"basic event {name!r}: {error}") from None
        self.values = kept
        if is_used and part is not None:
            self._parts[name] = part

    def _part(self, name: str, content: Element, definition: Element) -> Any:
        if content.tag != "exponential" or len(content) != 2:
            return self._using(self._expression(content, 0))
        if content[0].tag in ("float", "int"):
            rate = self._new_parameter(f"lambda_{name}", _number(content[0]), definition)
        else:
            rate = self._using(self._expression(content[0], 0))
        time = self._using(self._expression(content[1], 0))
        return Exponential(rate) if self._has_mission and time == _T and not rate.has(_T) else 1 - sp.exp(-rate * time)

    def _using(self, expr: sp.Expr) -> sp.Expr:
        """Note the values of the parameters in it."""
        for symbol in expr.free_symbols & self._numbers.keys():
            self._note(symbol.name, *self._numbers[symbol])
        return expr

    def _note(self, name: str, number: float, definition: Element) -> None:
        self.values[name] = number
        if len(definition) > 1 and (label := definition.findtext("label")):
            self.labels[name] = " ".join(label.split())

    def _new_parameter(self, wanted: str, number: float, definition: Element) -> sp.Symbol:
        symbol = self._symbol(wanted)
        self._note(symbol.name, number, definition)
        return symbol

    def _symbol(self, wanted: str) -> sp.Symbol:
        """A parameter under a name that no event and no other parameter has."""
        names = (canonical_name(f"{wanted}_{number}" if number else wanted) for number in count())
        name = next(x for x in names if x not in self._events and x not in self._taken)
        self._taken.add(name)
        return sp.Symbol(name)

    def _parameter(self, name: str, depth: int) -> sp.Expr:
        if name not in self._parameters:
            raise SymcoreError(f"the parameter {name!r} is not defined.{suggestion(name, self._parameters)} Define it.")
        if name not in self._known:
            self._known[name], definition = None, self._parameters[name]
            if (unit := definition.get("unit")) not in _UNITS:
                raise SymcoreError(f"the unit {unit!r} of {name!r} is not supported. Give hours, or rates in hours-1.")
            if (content := _content(definition)) is None:
                raise SymcoreError(f"the parameter {name!r} has no value. Give it one.")
            if content.tag in ("float", "int"):
                self._numbers[symbol := self._symbol(name)] = _number(content), definition
                self._known[name] = symbol
            else:
                self._known[name] = self._expression(content, _deeper(depth))
        if (found := self._known[name]) is None:
            raise SymcoreError(f"the parameter {name!r} is defined by itself. Give one in that circle a number.")
        return found

    def _expression(self, element: Element, depth: int) -> sp.Expr:
        tag = element.tag
        if tag in ("float", "int"):
            return parse(_number(element))
        if tag in ("parameter", "system-mission-time"):
            if (unit := element.get("unit")) not in _UNITS:
                raise SymcoreError(f"the unit {unit!r} is not supported. Give hours, or rates in hours-1.")
            return self._parameter(element.get("name") or "", depth) if tag == "parameter" else _T
        if tag not in ("exponential", *_OPERATIONS):
            raise _unsupported(
                element, f"Give a float, a parameter, an exponential, or {listing(_OPERATIONS)} of these"
            )
        terms = [self._expression(each, _deeper(depth)) for each in element]
        if not terms or len(terms) != {"exponential": 2, "neg": 1}.get(tag, len(terms)):
            raise SymcoreError(f"<{tag}> cannot have {len(terms)} arguments.")
        if sum(map(size, terms)) > _LONGEST_EXPRESSION:
            raise SymcoreError(f"an expression has more than {_LONGEST_EXPRESSION:,} terms. Give it as a number.")
        first, *rest = terms
        if tag in ("exponential", "neg"):
            return -first if tag == "neg" else 1 - sp.exp(-first * rest[0])
        for term in rest:
            first = _ARITHMETIC[tag](first, term)
            check_number(first.as_coeff_Mul()[0])
        return parse(first)


def read_open_psa(path: Path, encoding: str | None = None) -> OpenPsa:
    content = read_bytes(path, limits.XML_BYTES)
    return (_remembered if len(content) < limits.MEGABYTE else OpenPsa)(path, content, encoding)


_remembered = lru_cache(maxsize=1)(OpenPsa)  # `load_values` usually follows `load`


def _parsed(path: Path, content: bytes, encoding: str | None) -> Element:
    declared = match[1].decode() if (match := _DECLARED.match(content)) else None
    text = decode(content, path, encoding or (None if (declared or "utf").lower().startswith("utf") else declared))
    # Only a declaration could make the parser fetch another file, or blow a small one up.
    if declaration := re.search("<!(ENTITY|ATTLIST)", text):
        raise SymcoreError(f"{path}: {declaration[0]}> declarations are not read, for safety. Write their text out.")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise SymcoreError(f"{path} is not valid XML: {error}. Correct it, or export it again.") from None
    if root.tag.startswith("{"):
        space = root.tag[: root.tag.index("}") + 1]
        for element in root.iter():
            element.tag = element.tag.removeprefix(space)
    if root.tag not in ("opsa-mef", "open-psa"):
        raise SymcoreError(f"{path} begins with <{root.tag[:60]}>, not <opsa-mef>. Export the tree as Open-PSA.")
    return root


def _content(definition: Element) -> Element | None:
    if len(definition) == 1 and definition[0].tag not in _NOTES:
        return definition[0]
    found = [each for each in definition if each.tag not in _NOTES]
    if len(found) > 1:
        raise SymcoreError(f"its definition holds both <{found[0].tag}> and <{found[1].tag}>. Keep one.")
    return found[0] if found else None


def _unsupported(element: Element, remedy: str) -> SymcoreError:
    named = f" ({element.get('name')!r})" if element.get("name") else ""
    return SymcoreError(f"<{element.tag[:80]}>{named} is not supported. {remedy}.")


def _deeper(depth: int) -> int:
    if depth == limits.XML_DEPTH:
        raise SymcoreError(f"it is nested more than {limits.XML_DEPTH} deep. Give the inner parts names of their own.")
    return depth + 1


def _number(element: Element) -> float:
    text = element.get("value", "")
    if len(element):
        raise _unsupported(element[0], "A number holds nothing")
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        raise SymcoreError(f"{text[:40]!r} is not a number. Write it with a decimal point, as in 1.5e-3.")
    return number


def _whole(element: Element, key: str) -> int:
    if not re.fullmatch(r"\s*[0-9]{1,9}\s*", text := element.get(key, "")):
        raise SymcoreError(f'<{element.tag}> needs a whole number, as in {key}="2", not {text[:20]!r}.')
    return int(text)


def _flag(element: Element) -> bool:
    text = element.get("value", "").strip().casefold()
    if element.tag not in ("constant", "bool") or text not in ("true", "false", "1", "0"):
        raise SymcoreError(f'<{element.tag}> with the value {text[:20]!r} is no state. Write <constant value="true"/>.')
    return text in ("true", "1")
