import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
# Hundreds of short processes would each start a pool of threads, on cores that the other tests are using.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each would also compile every module that it imports.

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def feeders():
    folder = Path(os.environ.get("PHASESWAP_FEEDERS", ROOT.parent / "shared" / "feeders"))
    if not (folder / "IEEETestCases").is_dir():
        pytest.skip("set PHASESWAP_FEEDERS to Version8/Distrib in a clone of dss-extensions/electricdss-tst")
    return folder.absolute()
