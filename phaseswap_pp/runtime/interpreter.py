"""Finds the Python for a helper process. In a host such as QGIS, `sys.executable` is the host's own program."""

import os
import re
import shutil
import sys
from pathlib import Path

from phaseswap_pp.errors import InputError

VERSION = "{}.{}".format(*sys.version_info)
_VARIABLE = "PHASESWAP_PYTHON"
_PYTHON = re.compile(r"(platform-)?python[\d.]*[dtw]?(\.exe)?", re.IGNORECASE)


def find_python() -> str:
    """Nothing is run to find out: a host that is started again opens a window and stays."""
    if chosen := os.environ.get(_VARIABLE):
        return chosen
    frozen = getattr(sys, "frozen", False)
    if not frozen and _PYTHON.fullmatch(Path(sys.executable or "").name) and Path(sys.executable).is_file():
        return sys.executable
    places = [
        Path(prefix, name)
        for prefix in (sys.exec_prefix, sys.base_exec_prefix)
        for name in (f"bin/python{VERSION}", "Scripts/python.exe", "python.exe")
    ]
    for candidate in () if frozen else (*map(str, places), f"python{VERSION}"):
        if found := shutil.which(candidate):
            return found
    raise refusal(f"this program runs as {sys.executable or 'an embedded Python'}, and no other was found")


def refusal(cause: str) -> InputError:
    return InputError(
        f"OpenDSS and batches run in a second Python process, but {cause}. Set the environment variable {_VARIABLE} "
        f"to the path of a Python {VERSION} that can import phaseswap_pp."
    )
