"""A study leaves the settings of the caller's process, and of its other threads, as they are."""

import os
import subprocess
import sys

from command_support import ROOT

OVERLAPPING = """
import threading, numpy, threadpoolctl
from phaseswap_pp.runtime.threads import serial_blas
inside, leave = threading.Event(), threading.Event()
def show():
    print(*{pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
def later_study():
    with serial_blas():
        inside.set()
        leave.wait()
        show()
later = threading.Thread(target=later_study)
show()
with serial_blas():
    later.start()
    inside.wait()
leave.set()
later.join()
show()
"""


def printed(script, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()


def test_studies_that_overlap_leave_blas_as_they_found_it():
    before, during, after = printed(OVERLAPPING)
    assert during in ("1", "") and after == before  # Apple's BLAS has no such setting.
