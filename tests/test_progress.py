import io

import pytest

from symcore.progress import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


Cell = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


@pytest.mark.parametrize("stream, shown", [(Terminal, True), (Cell, True), (io.StringIO, False)])
def test_a_bar_shows_only_where_someone_watches(monkeypatch, stream, shown):
    monkeypatch.setattr("sys.stderr", written := stream())
    assert list(progress(range(3), "Counting", at_once=True)) == [0, 1, 2]
    assert ("Counting" in written.getvalue()) == shown


def test_work_goes_on_without_a_standard_error(monkeypatch):
    (closed := io.StringIO()).close()
    for stream in (None, closed, object()):
        monkeypatch.setattr("sys.stderr", stream)
        assert list(progress(range(3), "Counting", at_once=True)) == [0, 1, 2]
