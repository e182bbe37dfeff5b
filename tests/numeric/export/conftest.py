"""Runners that evaluate exported code, each from [(formula, points)] to a list of values for each."""

import csv
import ctypes
import os
import shutil
import subprocess

import openpyxl
import pytest


def tool(name):
    return shutil.which(name) or (pytest.fail if "CI" in os.environ else pytest.skip)(f"{name} is not installed")


def ordered(formula, point):
    return [float(point[name]) for name in formula.parameters]


def run_python(cases, folder):
    results = []
    for formula, points in cases:
        namespace = {}
        exec(formula.export("python", name="f"), namespace)
        results.append([])
        for point in points:
            try:
                results[-1].append(namespace["f"](*ordered(formula, point)))
            except ValueError:
                results[-1].append(None)
    return results


def run_c(cases, folder):
    source = folder / "all.c"
    source.write_text("".join(f.export("c", name=f"f{n}") for n, (f, _) in enumerate(cases)), encoding="utf-8")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1", "-shared", "-fPIC"]
    subprocess.run([tool("gcc"), *flags, source, "-o", folder / "all.so", "-lm"], check=True)
    library, results = ctypes.CDLL(str(folder / "all.so")), []
    for n, (formula, points) in enumerate(cases):
        function = library[f"f{n}"]
        function.restype = ctypes.c_double
        values = [function(*map(ctypes.c_double, ordered(formula, point))) for point in points]
        results.append([None if value != value else value for value in values])
    return results


def run_octave(cases, folder):
    lines = []
    for n, (formula, points) in enumerate(cases):
        (folder / f"f{n}.m").write_text(formula.export("octave", name=f"f{n}"), encoding="utf-8")
        rows = [ordered(formula, point) for point in points]
        for row in rows:
            call = f"f{n}({', '.join(map(repr, row))})"
            lines.append(f"try, printf('%.17g\\n', {call}); catch problem, disp(problem.message); end")
        if len(rows) > 1:
            columns = ", ".join(str(list(column)) for column in zip(*rows, strict=True))
            alone = ", ".join(f"f{n}({', '.join(map(repr, row))})" for row in rows)
            lines.append(f"try, alone = [{alone}]; catch, alone = []; end")
            lines.append(f"if numel(alone), assert(f{n}({columns}), alone, -1e-13); end")
    (folder / "main.m").write_text("\n".join(lines))
    command = [tool("octave-cli"), "--norc", "--quiet", "main.m"]
    printed = iter(subprocess.check_output(command, cwd=folder, encoding="utf-8").splitlines())
    return [[as_number(next(printed)) for _ in points] for _, points in cases]


def run_spreadsheet(cases, folder, shared):
    book = openpyxl.Workbook()
    summary = book.active
    for formula, points in cases:
        count = len(formula.parameters)
        if shared:
            cells = formula.export("excel-sheet").splitlines()[1].split("\t")[count:]
        else:
            cells = [formula.export("excel")]
        for point in points:
            sheet = book.create_sheet()
            sheet.append(["header"])
            sheet.append([*ordered(formula, point), *cells])
            place = f"{sheet.title}!{sheet.cell(2, count + 1).coordinate}"
            summary.append([f'=TEXT({place},"0.00000000000000E+000")'])
    book.save(folder / "book.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [tool("soffice"), profile, "--headless", "--convert-to", "csv", "book.xlsx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    rows = csv.reader((folder / "book.csv").read_text().splitlines())
    return [[as_number(next(rows)[0]) for _ in points] for _, points in cases]


def as_number(text):
    try:
        return float(text)
    except ValueError:
        return None


RUNNERS = {
    "python": run_python,
    "c": run_c,
    "octave": run_octave,
    "excel": lambda cases, folder: run_spreadsheet(cases, folder, shared=False),
    "excel-sheet": lambda cases, folder: run_spreadsheet(cases, folder, shared=True),
}


@pytest.fixture
def run(tmp_path):
    """None stands for a refusal: an error, NAN or #N/A."""
    return lambda language, cases: RUNNERS[language](cases, tmp_path)
