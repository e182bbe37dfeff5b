from pathlib import Path

import pytest

from symcore import SymcoreError
from symcore.files.output import write_all

FILES = {"a.tex": b"new a", "b.py": b"new b", "c.html": b"new c"}


def listing(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def fail_at(monkeypatch, method, call, error):
    original, calls = getattr(Path, method), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            raise error
        return original(*arguments)

    monkeypatch.setattr(Path, method, failing)


def test_files_replace_earlier_output_and_leave_the_rest(tmp_path):
    write_all(tmp_path / "x" / "y", {"a.tex": b"old", "notes": b"mine"})
    paths = write_all(tmp_path / "x" / "y", FILES)
    assert [path.name for path in paths] == list(FILES)
    assert listing(tmp_path / "x" / "y") == {**FILES, "notes": b"mine"}


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("method, call", [("write_bytes", 2), *(("replace", call) for call in range(1, 6))])
def test_a_failure_at_any_point_leaves_the_folder_as_it_was(tmp_path, monkeypatch, method, call, error):
    before = {"a.tex": b"old a", "c.html": b"old c"}
    write_all(tmp_path, before)
    fail_at(monkeypatch, method, call, error)
    with pytest.raises(SymcoreError if isinstance(error, OSError) else KeyboardInterrupt):
        write_all(tmp_path, FILES)
    assert listing(tmp_path) == before


def test_a_failure_leaves_no_new_folder(tmp_path, monkeypatch):
    fail_at(monkeypatch, "write_bytes", 2, OSError(28, "No space left on device"))
    with pytest.raises(SymcoreError, match="Nothing was written.*No space"):
        write_all(tmp_path / "x" / "y", FILES)
    assert listing(tmp_path) == {}


def test_an_input_is_never_replaced_under_any_of_its_names(tmp_path):
    write_all(tmp_path / "out", {"b.py": b"input"})
    (tmp_path / "link").symlink_to(tmp_path / "out" / "b.py")
    with pytest.raises(SymcoreError, match="is an input"):
        write_all(tmp_path / "out", FILES, inputs=[tmp_path / "link"])
    assert listing(tmp_path / "out") == {"b.py": b"input"}


def test_bad_targets(tmp_path):
    write_all(tmp_path / "b.py", {"file": b""})
    for folder, files, message in [
        (tmp_path, FILES, "is a folder"),
        (tmp_path / "b.py" / "file", FILES, "is a file"),
        (tmp_path, {"../escape": b""}, "without folders"),
    ]:
        with pytest.raises(SymcoreError, match=message):
            write_all(folder, files)


def test_files_are_staged_in_a_folder_with_the_usual_access(tmp_path, monkeypatch):
    """Windows turns the mode 0o700 into an owner-only access list, which a file keeps when it is moved."""
    modes, write = set(), Path.write_bytes
    monkeypatch.setattr(
        Path, "write_bytes", lambda path, data: (modes.add(path.parent.stat().st_mode), write(path, data))
    )
    write_all(tmp_path / "out", FILES)
    assert modes == {(tmp_path / "out").stat().st_mode}
