"""Writing a set of files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from symcore.errors import SymcoreError


def write_all(
    directory: str | os.PathLike[str],
    files: Mapping[str, bytes],
    *,
    inputs: Iterable[str | os.PathLike[str]] = (),
) -> list[Path]:
    """Write `files` ({name: content}) into `directory` and return their paths.

    After a failure or Ctrl-C the folder is as it was before. None of `inputs` is ever replaced.
    """
    directory = Path(directory)
    new_folders: list[Path] = []
    try:
        _check_targets(directory, files, [Path(path) for path in inputs])
        new_folders = [folder for folder in (directory, *directory.parents) if not folder.exists()]
        directory.mkdir(parents=True, exist_ok=True)
        _stage_and_swap(directory, files)
    except BaseException as error:
        for folder in new_folders:
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError):
            raise SymcoreError(
                f"Nothing was written to {directory}: {error.strerror or error}. "
                "Close any program that has these files open, or choose another folder."
            ) from error
        raise
    return [directory / name for name in files]


def _check_targets(directory: Path, names: Iterable[str], inputs: list[Path]) -> None:
    if directory.exists() and not directory.is_dir():
        raise SymcoreError(f"{directory} is a file. Name a folder for the output.")
    for name in names:
        if name in ("", "..") or "\0" in name or Path(name).name != name:
            raise SymcoreError(f"{name!r} cannot name an output file. Give a name without folders.")
        target = directory / name
        if target.is_dir():
            raise SymcoreError(f"{target} is a folder and cannot be replaced. Choose another output folder.")
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise SymcoreError(f"{target} is an input and would be replaced. Choose another output folder.")


def _stage_and_swap(directory: Path, files: Mapping[str, bytes]) -> None:
    # Staging inside the folder keeps every move on one file system, where it is atomic.
    # On Windows, mkdtemp's folder would pass its owner-only access list on to the files.
    staging = directory / f".symcore-{secrets.token_hex(8)}"
    staging.mkdir()
    moves = [(directory / name, staging / f"new{n}", staging / f"old{n}") for n, name in enumerate(files)]
    begun = []
    try:
        for (_, new, _), content in zip(moves, files.values(), strict=True):
            new.write_bytes(content)
        for target, new, old in moves:
            begun.append((target, new, old))
            if os.path.lexists(target):
                target.replace(old)
            new.replace(target)
    except BaseException:
        for target, new, old in begun:
            if os.path.lexists(old):
                old.replace(target)
            elif not new.exists():
                target.unlink()
        shutil.rmtree(staging, ignore_errors=True)  # not reached if the old files could not be put back
        raise
    shutil.rmtree(staging, ignore_errors=True)
