"""Timing in fresh processes, so that no cache, thread pool or peak of memory carries over."""

import gc
import multiprocessing
import re
import resource
import statistics
import sys
import time
from pathlib import Path

CUT_OFF = 60
_MEMORY_CAP = 8 * 2**30


class Stopwatch:
    """Each call gives the seconds since the one before."""

    def __init__(self):
        self._last = time.perf_counter()

    def __call__(self):
        before, self._last = self._last, time.perf_counter()
        return self._last - before


def peak_megabytes():
    if sys.platform == "linux":  # there getrusage counts the parent's peak too
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _child(pipe, work, arguments, warm_up):
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_CAP, _MEMORY_CAP))
    if warm_up:
        work(*warm_up)
    gc.collect()  # or the garbage of the imports is collected during the work
    pipe.send("ready")
    pipe.send(work(*arguments))


def isolated(work, *arguments, warm_up=None, limit=CUT_OFF):
    """What `work` returns, or None if it is cut off. A first call with `warm_up` pays for the imports."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(theirs, work, arguments, warm_up))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(limit) else None
    finally:
        process.kill()
        process.join()


def median_run(work, *arguments, **options):
    """The run with the median "seconds" of five, or the only one if it takes over two seconds."""
    runs = [isolated(work, *arguments, **options)]
    if runs[0] is None or runs[0]["seconds"] > 2:
        return runs[0]
    runs += [isolated(work, *arguments, **options) for _ in range(4)]
    middle = statistics.median_low(run["seconds"] for run in runs)
    return next(run for run in runs if run["seconds"] == middle)


def agree(value, reference, tolerance, what):
    if not abs(value - reference) <= tolerance * abs(reference):
        raise AssertionError(f"{what}: {value!r} differs from {reference!r}")


def figure(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:#.2g}".rstrip(".") if number < 10 else f"{number:.0f}"


def header(*titles):
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells):
    print(
        "| " + " | ".join(figure(cell) if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
