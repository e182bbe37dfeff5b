"""LaTeX documents as PDF files, by the TeX that is installed."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from symcore.errors import SymcoreError
from symcore.progress import progress

_ENGINES = ("pdflatex", "xelatex", "lualatex")
_MOST_RUNS, _PATIENCE = 3, 600  # seconds


def find_tex() -> str:
    """The path of the first engine that is installed."""
    if engine := next(filter(None, map(shutil.which, _ENGINES)), None):
        return engine
    raise SymcoreError(
        "A PDF needs TeX, and none of pdflatex, xelatex and lualatex is on the PATH. Install TeX Live or MiKTeX, "
        "or leave the PDF out: the .html file shows the same pages."
    )


def with_pdfs(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files, and NAME.pdf for each NAME.tex among them."""
    engine, documents = find_tex(), [name for name in files if name.endswith(".tex")]
    figures = {name: content for name, content in files.items() if name.endswith(".pdf")}
    made = {
        f"{name.removesuffix('.tex')}.pdf": _compiled(engine, name, {**figures, "page.tex": files[name]})
        for name in progress(documents, "Typesetting")
    }
    return {**files, **made}


def _compiled(engine: str, name: str, files: Mapping[str, bytes]) -> bytes:
    """TeX works in a scratch folder, on a file whose name it cannot misread."""
    command = [engine, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "page.tex"]
    remedy = "Leave the PDF out to get the .tex file and the rest."
    with tempfile.TemporaryDirectory(prefix="symcore-") as folder:
        for file, content in files.items():
            Path(folder, file).write_bytes(content)
        for _ in range(_MOST_RUNS):
            try:
                run = subprocess.run(
                    command,
                    cwd=folder,
                    env=os.environ | {"max_print_line": "1000"},
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    timeout=_PATIENCE,
                )
            except (OSError, subprocess.TimeoutExpired) as error:
                raise SymcoreError(f"{Path(engine).stem} could not typeset {name}: {error}. {remedy}") from None
            said = (run.stdout + run.stderr).decode(errors="replace")
            if run.returncode or not Path(folder, "page.pdf").exists():
                raise SymcoreError(f"{Path(engine).stem} could not typeset {name}: {_complaint(said)} {remedy}")
            if "Rerun" not in said:
                break
        return Path(folder, "page.pdf").read_bytes()


def _complaint(said: str) -> str:
    if missing := re.search(r"File [`'](.*?)' not found", said):
        return f"TeX lacks {missing[1]}; install the package that holds it."
    lines = re.findall(r"^! ?(.+)", said, re.MULTILINE) or said.strip().splitlines()[-1:] or ["it wrote no PDF"]
    return f"{lines[0].strip().rstrip('.')}."
