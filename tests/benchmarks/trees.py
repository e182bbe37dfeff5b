"""The Aralia fault trees beside SCRAM: from file to number, and a sweep. All times are CPU times.

The folder, named by the variable ARALIA, holds the trees' XML files and `published.csv` (tree, top_probability).
"""

import csv
import os
import re
import resource
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import agree, figure, header, isolated, peak_megabytes, row

import symcore as sc

POINTS = 1000
CUT_OFF = 120
MEMORY = 4 * 2**30


def _tiny_tree(path, shared):
    """A tree for the start-up of both programs; with shared events, it brings in the decision diagrams too."""
    events = [f'<basic-event name="e{i}"/>' for i in range(shared + 2)]
    gates = (
        "".join(f"<and>{a}{b}</and>" for a, b in zip(events, events[1:], strict=False)) if shared else "".join(events)
    )
    data = "".join(
        f'<define-basic-event name="e{i}"><float value="0.1"/></define-basic-event>' for i in range(len(events))
    )
    tree = f'<define-fault-tree name="f"><define-gate name="g"><or>{gates}</or></define-gate></define-fault-tree>'
    path.write_text(f"<opsa-mef>{tree}<model-data>{data}</model-data></opsa-mef>")
    return path


def scram(paths, folder):
    """Its seconds and its first probability; None for that if it does not finish."""
    report = folder / "report.xml"
    command = ["scram", "--bdd", "--probability", "true", "-l", "1", *paths, "-o", report]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    for what, most in ((resource.RLIMIT_CPU, CUT_OFF), (resource.RLIMIT_AS, MEMORY), (resource.RLIMIT_CORE, 0)):
        resource.prlimit(process.pid, what, (most, most))
    _, process.returncode, usage = os.wait4(process.pid, 0)
    found = None if process.returncode else float(re.search(r'probability="([^"]+)"', report.read_text())[1])
    return usage.ru_utime + usage.ru_stime, found


def renamed_copies(path, count, folder):
    paths = [folder / f"copy{number}.xml" for number in range(count)]
    for number, copy in enumerate(paths):
        copy.write_text(path.read_text().replace('name="', f'name="c{number}'))
    return paths


def ours(path):
    start = time.process_time()
    formula, values = sc.load(path).unavailability(), sc.load_values(path)
    return formula, values, formula(values), time.process_time() - start


def in_turns(path, folder):
    """The least time of each in several turns, so that a busy spell of the machine meets both.

    SCRAM's start-up varies by more than a small tree takes, so a turn of either solves up to 20 renamed copies.
    """
    bare, other = _tiny_tree(folder / "bare.xml", 0), _tiny_tree(folder / "other.xml", 50)
    gross, theirs = scram([path], folder)
    copies, times = renamed_copies(path, min(20, 1 + int(0.4 / max(gross - 0.07, 0.01))), folder), []
    while len(times) < 3 and sum(map(sum, times)) < 3:
        ours(other)  # the imports; and nothing read from the file before is remembered
        seconds = 0.0
        for copy in copies:
            formula, values, value, spent = ours(copy)
            seconds += spent / len(copies)
        times.append((seconds, scram(copies, folder)[0] if times or gross < 1 else gross, scram([bare], folder)[0]))
    seconds, gross, start_up = np.min(times, axis=0).tolist()
    peer = (gross - start_up) / len(copies)
    sweep = None
    if peer < 1:
        draw = np.random.default_rng(0)
        arrays = {name: number * draw.uniform(0.5, 1.5, POINTS) for name, number in values.items()}
        sweeps = []
        for _ in range(3):
            start = time.process_time()
            swept = formula(arrays)
            sweeps.append(time.process_time() - start)
        agree(swept[-1], formula({name: array[-1] for name, array in arrays.items()}), 1e-12, "the sweep")
        sweep = min(sweeps) / POINTS
    return value, seconds, theirs, peer, sweep, peak_megabytes()


def unsolved(path):
    start = time.process_time()
    try:
        outcome = f"U = {ours(path)[2]:.6g}"
    except sc.SymcoreError as error:
        outcome = str(error)
    return f"{path.stem}, after {figure(time.process_time() - start)} s and {peak_megabytes():,.0f} MB: {outcome}"


def main():
    if "ARALIA" not in os.environ or not shutil.which("scram"):
        print("Skipped: install SCRAM, and set ARALIA to the folder of the trees.")
        return
    trees = Path(os.environ["ARALIA"])
    with (trees / "published.csv").open() as file:
        published = {each["tree"]: float(each["top_probability"]) for each in csv.DictReader(file)}
    ratios, sweeps = [], []
    header("Tree", "U", "symcore, ms", "SCRAM, ms", "Ratio", "Ratio a point of the sweep", "Peak, MB")
    with tempfile.TemporaryDirectory() as folder:
        for name, expected in published.items():
            found = isolated(in_turns, trees / f"{name}.xml", Path(folder), limit=30 * CUT_OFF)
            value, seconds, theirs, peer, sweep, peak = found
            agree(value, expected, 5e-6, name)
            ratios.append(peer / seconds)
            sweeps += [peer / sweep] if sweep else []
            shown = figure(1000 * peer) if theirs else f"unfinished after {figure(1000 * peer)}"
            row(name, f"{value:.5e}", 1000 * seconds, shown, ratios[-1], sweeps[-1] if sweep else "", peak)
    for what, numbers in (("From file to number", ratios), ("A point of the sweep", sweeps)):
        mean, least, most = (figure(pick(numbers)) for pick in (statistics.geometric_mean, min, max))
        print(f"\n{what}: {mean} times as a geometric mean, from {least} to {most}.")
    for path in sorted(trees.glob("*.xml")):
        if path.stem not in published:
            print("\n" + isolated(unsolved, path, limit=30 * CUT_OFF))
