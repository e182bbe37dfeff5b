"""Today's code does all that each recorded release did. See docs/compatibility.md."""

import json
import math
import pickle
import runpy
import subprocess
import sys
import tarfile
from importlib.metadata import entry_points
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent
RECORDS = {path.parent.name: json.loads(path.read_bytes()) for path in sorted(HERE.glob("*/record.json"))}
TOLERANCE = 1e-8  # implicit results are solved to 1e-9

probe = SimpleNamespace(**runpy.run_path(str(HERE / "probe.py")))


def each(section):
    """Run a test on each entry of a section of each record, in a folder with that release's files."""
    cases = [
        pytest.param(release, key, old, id=f"{release}-{key}")
        for release, record in RECORDS.items()
        for key, old in record[section].items()
    ]
    return pytest.mark.parametrize(("saved", "key", "old"), cases, indirect=["saved"])


each_release = pytest.mark.parametrize("release", RECORDS)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    found = {release: tmp_path_factory.mktemp("release") for release in RECORDS}
    for release, folder in found.items():
        with tarfile.open(HERE / release / "saved.tar.xz") as archive:
            for entry in archive:
                (folder / entry.name).write_bytes(archive.extractfile(entry).read())
    return found


@pytest.fixture
def saved(request, folders, monkeypatch):
    monkeypatch.chdir(folders[request.param])


def differences(old, new, place=""):
    """What is lost or changed. A dict may gain keys, and a list of dicts may gain rows at its end."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from differences(old[key], new[key], f"{place}/{key}") if key in new else [f"{place}/{key} is gone"]
    elif isinstance(old, list) and isinstance(new, list):
        may_grow = old and isinstance(old[0], dict)
        if len(new) < len(old) or (len(new) > len(old) and not may_grow):
            yield f"{place} was {old!r} and is {new!r}"
        for index, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, f"{place}/{index}")
    elif isinstance(old, float) and isinstance(new, float | int):
        if not math.isclose(old, new, rel_tol=TOLERANCE):
            yield f"{place} was {old!r} and is {new!r}"
    elif old != new:
        yield f"{place} was {old!r} and is {new!r}"


def arguments(words):
    """{name: (position or None, whether it may be named, default or None)}; `*` and `**` stand for the rest."""
    found, is_positional = {}, True
    for word in words:
        name, _, default = word.partition("=")
        if word == "/":
            found = {name: (place, False, default) for name, (place, _, default) in found.items()}
        elif word.startswith("**"):
            found["**"] = (None, False, "{}")
        elif word.startswith("*"):
            found |= {"*": (len(found), False, "()")} if word != "*" else {}
            is_positional = False
        else:
            found[name] = (len(found) if is_positional else None, True, default or None)
    return found


def takes_every_call(old, new):
    """Whether each call that fitted the old arguments fits the new ones, and means the same."""
    old, new = arguments(old), arguments(new)
    for name, (place, named, default) in old.items():
        if name not in new:
            return False
        new_place, new_named, new_default = new[name]
        if place not in (None, new_place) or default not in (None, new_default):
            return False
        if named != new_named and (named or "**" in old):
            return False
    return all(default is not None for name, (_, _, default) in new.items() if name not in old)


def test_a_release_is_recorded():
    assert RECORDS


@each_release
def test_imports_and_entry_points(release):
    for statement in RECORDS[release]["imports"]:
        exec(statement, {})
    for paper in RECORDS[release]["papers"]:
        assert callable(entry_points(group="symcore.derivations")[paper].load())
    assert callable(entry_points(group="console_scripts")["symcore"].load())
    assert set(RECORDS[release]["names"]["sc"]["members"]) <= set(probe.public_names(probe.sc))


@each("names")
def test_names_and_arguments(saved, key, old):
    owner = probe.evaluate(key)
    assert set(old["is"]) <= set(probe.bases(owner))
    for name, words in old["members"].items():
        now = probe.member(owner, name)
        if words is None:
            assert now is None, f"{name} was an attribute and is a method"
        else:
            assert now is not None, f"{name} can no longer be called"
            assert takes_every_call(words, now), f"{name}({', '.join(words)}) is now {name}({', '.join(now)})"


@each("values")
def test_values(saved, key, old):
    assert not list(differences(old, probe.value_of(key)))


@each("flags")
def test_flags(saved, key, old):
    assert not list(differences(old, probe.flags(key)))


@each("commands")
def test_commands_and_their_files(saved, key, old):
    now, errors = probe.outcome(key)
    assert not list(differences(old, now)), errors


@each("pickles")
def test_pickles(saved, key, old):
    formula, function = (pickle.loads(Path(f"{key}.{part}.pickle").read_bytes()) for part in ("formula", "function"))
    assert isinstance(formula, probe.sc.Formula)
    assert not list(differences(old["does"], probe.behaviour(formula, old["point"])))
    assert list(function.parameters) == old["does"]["parameters"]
    if old["point"]:
        values = function(*([old["point"][name]] for name in function.parameters))
        assert not list(differences([old["does"]["value"]], values.tolist()))


@each_release
def test_pickles_load_before_symcore_is_imported(release, folders):
    program = "import pathlib, pickle, sys; [pickle.loads(p.read_bytes()) for p in map(pathlib.Path, sys.argv[1:])]"
    subprocess.run([sys.executable, "-c", program, *sorted(folders[release].glob("*.pickle"))], check=True)


@pytest.mark.parametrize(
    ("old", "new", "fits"),
    [
        ("a b=1", "a b=1 c=2 * d=3 **more", True),
        ("a * b=1", "a=0 c=2 b=1", True),
        ("a /", "a", True),
        ("a b=1", "a", False),
        ("a b=1", "a c=1", False),
        ("a b=1", "a b=2", False),
        ("a b=1", "a b", False),
        ("a b=1", "a c=2 b=1", False),
        ("a b=1", "a * b=1", False),
        ("a", "a /", False),
        ("a", "a * b", False),
        ("a *rest", "a b=1 *rest", False),
        ("a / **named", "a **named", False),
        ("**named", "", False),
    ],
)
def test_only_added_arguments_pass(old, new, fits):
    assert takes_every_call(old.split(), new.split()) == fits


def test_only_added_keys_pass():
    old = {"rows": [{"a": 1.0}], "names": ["x"]}
    assert not list(differences(old, {"rows": [{"a": 1 + 1e-12, "b": 2}, {}], "names": ["x"], "more": 3}))
    for change in ({"rows": [{"a": 1.001}]}, {"rows": [{"a": None}]}, {"rows": [{}]}, {"rows": []}, {"names": "x"}):
        assert list(differences(old, old | change))
