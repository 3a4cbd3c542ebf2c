"""What a feeder's results depend on, in a form that shows a change: the options, and digests of files and tables."""

import hashlib
import os
import time
from dataclasses import replace
from pathlib import Path

import phaseswap_pp
from phaseswap_pp.errors import InputError
from phaseswap_pp.options import TABLES, Keywords, Options, flag
from phaseswap_pp.runtime import input_limits


def with_real_paths(options: Options) -> Options:
    """A worker has a working folder of its own."""
    paths: Keywords = {name: os.path.realpath(path) for name, path in table_paths(options).items()}
    for path in map(Path, paths.values()):
        if not path.is_dir():
            input_limits.check_file(path)
    return replace(options, **paths)


def table_paths(options: Options) -> dict[str, str]:
    """The options that name a file, or a folder of files."""
    tables = {name: getattr(options, name) for name in TABLES}
    return {name: os.fspath(table) for name, table in tables.items() if isinstance(table, str | os.PathLike)}


def fingerprint(options: Options) -> dict[str, object]:
    given = options.given()
    del given["threads"]  # The plan does not depend on it.
    for name in given.keys() & set(TABLES) - table_paths(options).keys():
        given[name] = _frame_digest(name, getattr(options, name))
    return {"version": phaseswap_pp.__version__, "options": given}


def digest(path: str | Path) -> str | None:
    """Of a file, or of the names and contents of a folder's files. None if it cannot be read."""
    path = Path(path)
    try:
        if path.is_dir():
            files = [(file.relative_to(path).as_posix(), digest(file)) for file in _within(path) if file.is_file()]
            return hashlib.sha256(ascii(files).encode()).hexdigest()
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def digest_as_read(source: str, started: float) -> str | None:
    """None for what was saved while the model was read, since the study may have its older content."""
    found, path = digest(source), Path(source)
    saved = (each.stat().st_mtime for each in (path, *_within(path)) if each.exists())
    return None if any(started < moment <= time.time() for moment in saved) else found


def _within(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*")) if folder.is_dir() else []


def _frame_digest(name: str, table: object) -> str:
    import pandas as pd

    if not isinstance(table, pd.DataFrame | pd.Series):
        what = name.replace("_", " ")
        raise InputError(
            f"A {type(table).__name__} holds no {what} that we read. Give {flag(name)} a path or a DataFrame."
        )
    frame = pd.DataFrame(table)
    labels = (list(frame.columns), list(frame.dtypes), list(frame.index.names), frame.index.dtype)
    try:
        cells = pd.util.hash_pandas_object(frame).to_numpy().tobytes()
    except TypeError:  # A cell holds a list or the like.
        cells = frame.to_csv().encode(errors="backslashreplace")
    return hashlib.sha256(ascii(labels).encode() + cells).hexdigest()
