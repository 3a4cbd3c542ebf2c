"""Compiles the kernels as the package is built, so that the first study after an install is as quick as the second.

What this leaves is only numba's cache. On another processor, Python or numba it is passed over, and made again.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

_COMPILING = "from phaseswap_pp.study.rehearsal import rehearse; rehearse()"


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        folder = Path("." if self.editable_mode else self.build_lib)
        for stale in () if self.editable_mode else list(folder.rglob("__pycache__")):
            shutil.rmtree(stale)
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        environment["PYTHONDONTWRITEBYTECODE"] = "1"
        if subprocess.run([sys.executable, "-c", _COMPILING], cwd=folder, env=environment, check=False).returncode:
            self.warn("The kernels could not be compiled now. The first study will compile them.")


setup(cmdclass={"build_py": BuildWithKernels})
