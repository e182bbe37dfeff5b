"""Runners that evaluate exported code, each from [(formula, points)] to a list of values for each."""

import ctypes
import io
import os
import re
import shutil
import subprocess

import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName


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
    """Octave's erfc and its kin are made to refuse what MATLAB's refuse."""
    lines = ["warning('off', 'all'); addpath('strict');"]
    (folder / "strict").mkdir(exist_ok=True)
    for name in ("erf", "erfc", "erfinv", "erfcinv", "gamma", "gammaln"):
        refused = "~isreal(x)" + " || any(x(:) < 0)" * (name == "gammaln")
        body = f"if {refused}, error('refused by MATLAB'); end\ny = builtin('{name}', x);"
        (folder / "strict" / f"{name}.m").write_text(f"function y = {name}(x)\n{body}\nend\n")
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
            lines.append(f"if numel(alone), assert(f{n}({columns}), alone, -1e-9); end")
    (folder / "main.m").write_text("\n".join(lines))
    command = [tool("octave-cli"), "--norc", "--quiet", "main.m"]
    printed = iter(subprocess.check_output(command, cwd=folder, encoding="utf-8").splitlines())
    return [[as_number(next(printed)) for _ in points] for _, points in cases]


def computed_by_libreoffice(files, folder):
    """The first sheet of each workbook. Decimal commas and semicolons would trip a formula that was typed in."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [tool("soffice"), profile, "--headless", "--convert-to", "xlsx", "--outdir", "done"]
    options = {"cwd": folder, "check": True, "capture_output": True, "env": os.environ | {"LC_ALL": "ru_RU.UTF-8"}}
    for first in range(0, len(files), 200):  # it passes over further arguments in silence
        subprocess.run([*command, *files[first : first + 200]], **options)
    return [openpyxl.load_workbook(folder / "done" / file, data_only=True) for file in files]


def run_spreadsheet(cases, folder, shared):
    """A sheet for each formula, which is filled down."""
    book = openpyxl.Workbook()
    for formula, points in cases:
        count, sheet = len(formula.parameters), book.create_sheet()
        cells = (
            formula.export("excel-sheet").splitlines()[1].split("\t")[count:] if shared else [formula.export("excel")]
        )
        sheet.append(["header"])
        for row, point in enumerate(points, start=2):
            sheet.append(
                [*ordered(formula, point), *(re.sub(r"\b([A-Z]+)2\b", rf"\g<1>{row}", cell) for cell in cells)]
            )
    book.save(folder / "book.xlsx")
    (book,) = computed_by_libreoffice(["book.xlsx"], folder)
    return [
        [as_number(row[len(formula.parameters)]) for row in list(sheet.values)[1:]]
        for (formula, _), sheet in zip(cases, book.worksheets[1:], strict=True)
    ]


def run_workbook(cases, folder):
    """The inputs and the result are reached by their names. Copies of both sheets serve the further points."""
    files = []
    for formula, points in cases:
        book = openpyxl.load_workbook(io.BytesIO(formula.export("xlsx", name="result")))
        places = {name: defined.attr_text.partition("!")[2] for name, defined in book.defined_names.items()}
        names = sorted(places, key=lambda name: int(places[name].rpartition("$")[2]))
        for n, point in enumerate(points):
            front, steps = (book.copy_worksheet(book[title]) for title in ("Formula", "Steps"))
            front.title, steps.title = f"Formula_{n}", f"Steps_{n}"
            for name, value in zip(names, ordered(formula, point), strict=False):
                front[places[name].replace("$", "")] = value
                steps.defined_names[name] = DefinedName(name, attr_text=f"{front.title}!{places[name]}")
            result = front[places[names[-1]].replace("$", "")]
            front["D1"] = result.value.replace("Steps!", f"{steps.title}!")
        files.append(f"book{len(files)}.xlsx")
        book.save(folder / files[-1])
    books = computed_by_libreoffice(files, folder)
    return [[as_number(sheet["D1"].value) for sheet in book.worksheets[2::2]] for book in books]


def as_number(text):
    try:
        return float(text)
    except (TypeError, ValueError):
        return None


RUNNERS = {
    "python": run_python,
    "c": run_c,
    "octave": run_octave,
    "excel": lambda cases, folder: run_spreadsheet(cases, folder, shared=False),
    "excel-sheet": lambda cases, folder: run_spreadsheet(cases, folder, shared=True),
    "xlsx": run_workbook,
}


@pytest.fixture
def run(tmp_path):
    """None stands for a refusal: an error, NAN or #N/A."""
    return lambda language, cases: RUNNERS[language](cases, tmp_path)


@pytest.fixture
def computed(tmp_path):
    """From the bytes of workbooks to the workbooks with their values."""

    def compute(books):
        for n, content in enumerate(books):
            (tmp_path / f"{n}.xlsx").write_bytes(content)
        return computed_by_libreoffice([f"{n}.xlsx" for n in range(len(books))], tmp_path)

    return compute
