"""The versions and the command that repeat a study."""

import contextlib
import os
import platform
import shlex
from importlib import metadata

import phaseswap_pp
from phaseswap_pp.options import Options, flag

_LIBRARIES = ("numpy", "scipy", "numba", "opendssdirect.py", "pandapower")


def versions() -> dict[str, str]:
    found = {"phaseswap-pp": phaseswap_pp.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):  # A frozen program has no such records.
            found[name] = metadata.version(name)
    return found


def command(model: str, options: Options) -> str:
    words = ["phaseswap", "optimize", f"./{model}" if model.startswith("-") else model]
    for name, value in options.given().items():
        value = name.upper() if value is None else value
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        else:
            words += [
                word for each in (value if isinstance(value, list) else [value]) for word in (flag(name), str(each))
            ]
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    """Double quotes, which the shells of Windows understand too, unless a POSIX shell would expand within them."""
    if word and all(character.isalnum() or character in "._-+/:" for character in word):
        return word
    if os.name != "nt" and any(character in word for character in '$`!\\"'):
        return shlex.quote(word)
    return '"' + word.replace('"', '\\"') + '"'
