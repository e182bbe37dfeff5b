"""Record what a release does, for the tests of every later one. See docs/compatibility.md.

PYTHONPATH=RELEASE python tests/release/record.py
"""

import contextlib
import io
import json
import pickle
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import probe
import samples

import symcore as sc

HERE = Path(__file__).resolve().parent


def names():
    """{expression: its classes and members}. An object does not repeat the members of its public class."""
    classes = [f"sc.{name}" for name in sc.__all__ if isinstance(getattr(sc, name), type)]
    found = {}
    for source in ["sc", *samples.PAPERS, *classes, *samples.OBJECTS]:
        owner = probe.evaluate(source)
        own_class = f"sc.{type(owner).__name__}"
        is_public = own_class in classes and probe.evaluate(own_class) is type(owner)
        listed = found[own_class]["members"] if is_public else ()
        members = {name: probe.member(owner, name) for name in probe.public_names(owner) if name not in listed}
        found[source] = {"is": probe.bases(owner), "members": members}
    return found


def flags():
    found = {command: probe.flags(command) for command in ("papers", "derive", "intervals")}
    for command, known in found.items():
        used = {word for line in samples.COMMANDS if line.startswith(command) for word in line.split()}
        if unused := set(known) - used - {"--help"}:
            sys.exit(f"No sample of `{command}` uses {', '.join(sorted(unused))}. Add one to samples.COMMANDS.")
    return found


def commands():
    found = {}
    for line in samples.COMMANDS:
        found[line], errors = probe.outcome(line)
        if status := found[line]["status"]:
            print(f"Status {status} is recorded for `{line}`: {errors.strip()}")
    return found


def pickles(saved):
    """Add each formula and its function to `saved`; return what they do, and the names that they need."""
    found, needed = {}, set()
    for name, (source, point) in samples.FORMULAS.items():
        formula = probe.evaluate(source)
        for suffix, thing in (("formula", formula), ("function", formula.function())):
            saved[f"{name}.{suffix}.pickle"] = data = pickle.dumps(thing)
            loader = probe.Loader(data)
            loader.load()
            needed |= loader.names
        found[name] = {"source": source, "point": point, "does": probe.behaviour(formula, point)}
    return found, sorted(needed)


def write_archive(path, files):
    with tarfile.open(path, "w:xz") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))


def main():
    folder = HERE / sc.__version__
    if folder.exists():
        sys.exit(f"{folder} exists, and a release is recorded only once.")
    print(f"Recording symcore {sc.__version__} from {Path(sc.__file__).parent}")
    warnings.simplefilter("error", sc.SymcoreWarning)
    saved = samples.files()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name, data in saved.items():
            Path(name).write_bytes(data)
        for statement in samples.IMPORTS:
            exec(statement, {})
        record = {"imports": samples.IMPORTS, "papers": samples.PAPERS, "names": names(), "flags": flags()}
        record["commands"] = commands()
        record["values"] = {source: probe.value_of(source) for source in samples.VALUES}
        record["pickles"], record["pickled names"] = pickles(saved)
    folder.mkdir()
    write_archive(folder / "saved.tar.xz", saved)
    (folder / "record.json").write_text(as_json(record) + "\n", encoding="utf-8")


def as_json(value, depth=0):
    """A line to each sample, so that a corrected result makes a small diff."""
    if depth == 2:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    if isinstance(value, list):
        return "[\n" + ",\n".join(as_json(item, 2) for item in value) + "\n]"
    return "{\n" + ",\n".join(f"{as_json(key, 2)}: {as_json(item, depth + 1)}" for key, item in value.items()) + "\n}"


if __name__ == "__main__":
    main()
