"""A feeder's folder: its results, and the record of what they were made from."""

import contextlib
import hashlib
import json
import logging
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.fleet.fingerprint import digest
from phaseswap_pp.results.records import Json
from phaseswap_pp.runtime import results_folder

_log = logging.getLogger("phaseswap_pp")
SUMMARY, RECORD, ERROR, OUTDATED = "summary.csv", "batch.json", "error.txt", "outdated"
_FORMAT = "phaseswap-batch"
_KEPT = (OUTDATED, *results_folder.RESULTS)
# The record leaves last and comes first, so no result is ever without it.
_REPLACED = (RECORD, ERROR, *_KEPT)


def files_in(folder: Path, names: tuple[str, ...] = _KEPT) -> list[str]:
    """The files of these names, and those in the folders of these names."""
    paths = (path for name in names for path in (folder / name, *sorted((folder / name).rglob("*"))))
    return [path.relative_to(folder).as_posix() for path in paths if path.is_file()]


def is_result(path: Path) -> bool:
    """Whether the file is a summary, or lies in a folder that a batch wrote."""
    return path.name == SUMMARY or any(_read_record(folder) for folder in path.parents[:3])


def _read_record(folder: Path) -> Json:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        record = json.loads((folder / RECORD).read_bytes())
        if record["format"] == _FORMAT and all(isinstance(record[key], dict) for key in ("study", "sources", "files")):
            return record
    return {}


class Folder:
    def __init__(self, path: Path, study: Json, *, force: bool) -> None:
        """`study` is all that the results depend on but the files read: the model, the options and our version."""
        self.path, self.study, self.force = path, study, force

    def current_plan(self, digest_of: Callable[[str], str | None]) -> Json | None:
        """The plan, if it was made from what is there now and all its files remain."""
        record = _read_record(self.path)
        if self.force or record.get("study") != self.study or "plan.json" not in record["files"]:
            return None
        if digest(self.path / "plan.json") != record["files"]["plan.json"]:
            return None
        if not all((self.path / name).is_file() for name in record["files"]):
            return None
        if not all(known and digest_of(source) == known for source, known in record["sources"].items()):
            return None
        with contextlib.suppress(OSError):
            (self.path / ERROR).unlink(missing_ok=True)
        return json.loads((self.path / "plan.json").read_bytes())

    def edited(self) -> list[str]:
        """Results that are not as a batch wrote them."""
        written = _read_record(self.path).get("files", {})
        return [name for name in files_in(self.path) if digest(self.path / name) != written.get(name, "")]

    def check_replaceable(self) -> None:
        results_folder.check_folder(self.path, (), force=True)
        if not self.force and (edited := self.edited()):
            raise InputError(
                f"{self.path} holds {listing(edited)}, which the batch did not write or someone has changed. "
                "Move that elsewhere, or pass --force to replace it."
            )

    def store(self, files: Mapping[str, bytes], sources: Mapping[str, str | None]) -> None:
        self.check_replaceable()
        results_folder.check_folder(self.path, sources, force=True, names=_REPLACED)
        self._keep_other_release()
        results_folder.write_folder(self.path, {**files, RECORD: self._record(files, sources)}, _REPLACED)

    def store_failure(self, reason: str) -> None:
        """Earlier results stay whole, but go where nobody takes them for current."""
        self.check_replaceable()
        self._keep_other_release()
        old = self._results_under(OUTDATED)
        results_folder.write_folder(self.path, old | {ERROR: _text(reason), RECORD: self._record(old, {})}, _REPLACED)

    def mark_failed(self, reason: str) -> None:
        """For a folder whose results must stay where they are."""
        with contextlib.suppress(InputError):
            if os.path.lexists(self.path / RECORD):
                results_folder.write_file(
                    self.path / ERROR, _text(f"The results in this folder are not current. {reason}")
                )

    def _keep_other_release(self) -> None:
        """A crew may be working from them, and this release cannot make them again. No batch removes the copy."""
        version = _read_record(self.path).get("study", {}).get("version", self.study["version"])
        name = "from-" + re.sub(r"[^\w.]", "_", str(version))
        if version != self.study["version"] and (old := self._results_under(name)):
            results_folder.write_folder(self.path, old, [name])
            _log.info("%s: the results of release %s are kept in %s.", self.path.name, version, name)

    def _results_under(self, folder: str) -> dict[str, bytes]:
        """The latest results, current or outdated, under their names in that folder."""
        names = files_in(self.path, results_folder.RESULTS) or files_in(self.path)
        return {f"{folder}/{name.removeprefix(OUTDATED + '/')}": (self.path / name).read_bytes() for name in names}

    def _record(self, files: Mapping[str, bytes], sources: Mapping[str, str | None]) -> bytes:
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        record = {"format": _FORMAT, "study": self.study, "sources": sources, "files": digests}
        return _text(json.dumps(record, indent=2))


def _text(text: str) -> bytes:
    return f"{text}\n".encode(errors="backslashreplace")
