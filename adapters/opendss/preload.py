"""Imported by the OpenDSS helper process as it starts, and by nothing else."""

import importlib
import os
import sys

os.environ["OPENDSSDIRECT_PY_USE_NUMPY"] = "1"
sys.modules["pandas"] = None  # type: ignore[assignment]  # Optional there, and half of the import time.
importlib.import_module("opendssdirect")
