"""A study leaves the settings of the caller's process, and of its other threads, as they are."""

import os
import subprocess
import sys
import warnings

from command_support import FEEDER, ROOT, terrace

import phaseswap_pp as ps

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


def test_studies_leave_the_warning_filters_as_they_found_them():
    def studies():
        for model in (terrace(), FEEDER):
            ps.optimize(model, max_moves=1)

    studies()  # Some libraries add a filter as they are imported.
    warnings.resetwarnings()
    studies()
    assert not warnings.filters
