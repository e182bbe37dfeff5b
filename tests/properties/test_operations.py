"""Models of every family, chains of operations on their measures, and every export, each against a second route.

A refusal passes, and so does a value that comes with a warning; a wrong number or any other error never does.
`python tests/properties/test_operations.py FIRST LAST` runs those seeds, and prints the counts and each fault.
"""

import random
import runpy
import signal
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from types import SimpleNamespace

import pytest

import symcore as sc

TESTS = Path(__file__).parents[1]
zoo, routes, targets = (
    SimpleNamespace(**runpy.run_path(str(TESTS / path)))
    for path in ("benchmarks/zoo.py", "properties/routes.py", "numeric/export/conftest.py")
)
REFUSALS = (sc.SymcoreError, sc.SymcoreWarning)


class Tally:
    def __init__(self):
        self.counts = defaultdict(Counter)
        self.faults, self.refusals, self.exportable = [], [], []

    def note(self, step, outcome, source="", detail=""):
        self.counts[step][outcome] += 1
        if outcome in ("wrong", "refused", "stalled"):
            (self.refusals if outcome == "refused" else self.faults).append(f"{step}: {source}: {detail}")
            print(f"{outcome}: {step}: {source}: {detail}", flush=True)

    def share_refused(self, *steps):
        counts = sum((self.counts[step] for step in steps), Counter())
        return counts["refused"] / max(counts["refused"] + counts["right"], 1)


def call(source, formula, values):
    """Source text that shows the case again."""
    return f"{source}({ {name: values[name] for name in formula.parameters} })"


def follow(seed, tally):
    """One measure, and up to three operations on it."""
    draw = random.Random(seed)
    tally.source, values = zoo.draw(draw, list(zoo.FAMILIES)[seed % len(zoo.FAMILIES)])
    try:
        formula = eval(tally.source, {"sc": sc})
        value = routes.at(formula, values)
    except REFUSALS as refusal:
        return tally.note("measure", "refused", tally.source, refusal)
    tally.note("measure", "right")
    tally.exportable.append((tally.source, formula, values, value))
    for _ in range(draw.choice([1, 2, 3]) if formula.kind != "implicit" else 1):
        if not formula.parameters:
            break
        operation, before = draw.choice(routes.operations_for(formula)), tally.source
        try:
            text, judge = operation(formula, values, draw)
        except (routes.Undecided, *REFUSALS):
            continue
        tally.source += text
        try:
            new = eval(f"formula{text}")
            value = routes.at(new, values)
        except REFUSALS as refusal:
            outcome = "refused" if has_answer(operation, judge, text) else "no answer"
            tally.note(operation.__name__, outcome, call(tally.source, formula, values), refusal)
            tally.source = before
            continue
        try:
            found = judge(value)
        except (routes.Undecided, *REFUSALS):
            return tally.note(operation.__name__, "undecided")
        outcome, shown = "right" if found is None else "wrong", call(tally.source, new, values)
        tally.note(operation.__name__, outcome, shown, f"gave {value!r}, against {found}")
        formula = new
        tally.exportable.append((tally.source, formula, values, value))
        if formula.kind == "implicit":
            break
    return None


def has_answer(operation, judge, text):
    """A refusal counts against symcore only where the second route finds a value."""
    if operation is routes.solve:
        return not text.endswith(" 95)") and ", -" not in text
    if operation is routes.optimize:
        return True
    try:
        judge(float("nan"))
    except (routes.Undecided, *REFUSALS):
        return False
    return True


def compare_exports(language, tally, folder):
    cases = []
    for source, formula, values, value in tally.exportable:
        try:
            text = formula.export(language, name="result")
        except REFUSALS as refusal:
            cannot_hold = formula.kind == "implicit" and language != "python"
            tally.note(language, "no answer" if cannot_hold else "refused", source, refusal)
            continue

        def export(_, name="result", text=text):
            return text if name == "result" else text.replace("result", name)

        cases.append((SimpleNamespace(parameters=formula.parameters, export=export), source, formula, values, value))
    results = targets.RUNNERS[language]([(case[0], [case[3]]) for case in cases], folder)
    for (_, source, formula, values, value), (found,) in zip(cases, results, strict=True):
        relative = 1e-7 if formula.kind == "implicit" else 1e-9
        is_right = found is not None and routes.compared(found, value, relative, 1e-200) is None
        outcome = "refused" if found is None else "right" if is_right else "wrong"
        tally.note(language, outcome, call(source, formula, values), f"gave {found!r}, against {value!r}")


@pytest.mark.parametrize(
    "seeds, languages",
    [
        (range(19), ["python", "c"]),
        pytest.param(range(38, 76), ["python", "octave", "excel-sheet"], marks=pytest.mark.slow),
    ],
)
def test_no_wrong_number_and_few_refusals(seeds, languages, tmp_path):
    tally = Tally()
    for seed in seeds:
        follow(seed, tally)
    for language in languages:
        compare_exports(language, tally, tmp_path)
    operations = {operation.__name__ for operation in routes.OPERATIONS}
    assert tally.faults == []
    assert sum(tally.counts[step]["right"] for step in operations) > len(seeds) / 2
    assert tally.share_refused("measure") <= 0.1 and tally.share_refused(*languages) <= 0.1, tally.refusals
    assert tally.share_refused(*operations) <= 0.2, tally.refusals


@pytest.mark.parametrize("operation", [routes.diff, routes.limit, routes.solve, routes.subs, routes.arithmetic])
def test_the_second_routes_notice_a_wrong_number(operation):
    formula, values = sc.Formula("(1 + c*t)/(2 + c + t)"), {"c": 2.0, "t": 3.0}
    text, judge = operation(formula, values, random.Random(1))
    value = routes.at(eval(f"formula{text}"), values)
    assert judge(value) is None and judge(value * 1.0001 + 1e-6) is not None


def main(first, last, *languages):
    def give_up(*_):
        raise TimeoutError

    warnings.simplefilter("error", sc.SymcoreWarning)
    signal.signal(signal.SIGPROF, give_up)
    tally = Tally()
    for seed in range(int(first), int(last) + 1):
        signal.setitimer(signal.ITIMER_PROF, 5, 1)
        try:
            follow(seed, tally)
        except Exception as error:
            outcome = "stalled" if isinstance(error, TimeoutError) else "wrong"
            tally.note("any", outcome, f"seed {seed}, {tally.source}", repr(error))
        signal.setitimer(signal.ITIMER_PROF, 0)
    print(*(f"{step}: {dict(counts)}" for step, counts in tally.counts.items()), sep="\n", flush=True)
    for language in languages or targets.RUNNERS:
        with tempfile.TemporaryDirectory() as folder:
            compare_exports(language, tally, Path(folder))
        print(f"{language}: {dict(tally.counts[language])}", flush=True)
    return bool(tally.faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
