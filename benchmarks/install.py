"""The first study after `pip install`, against the second."""

import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

from benchmarks import measuring


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        subprocess.run([python, "-m", "pip", "install", "--quiet", measuring.ROOT], check=True)
        for model in ("european-lv", measuring.master("8500-node")):
            seconds = []
            for _ in range(2):
                study = ["-m", "phaseswap_pp", "optimize", model, "--max-moves=5", "--out=out", "--force"]
                started = time.perf_counter()
                subprocess.run([python, *study], cwd=folder, check=True, capture_output=True)
                seconds.append(time.perf_counter() - started)
            first, second = seconds
            print(f"{Path(model).name}: first {first:.1f} s, second {second:.1f} s, {first / second:.2f} x")
