"""Each question on a generated feeder of 48,000 buses, against one of a tenth the size."""

import tempfile
from pathlib import Path

from benchmarks import measuring
from phaseswap_pp.options import OBJECTIVES
from tests.support.feeder_generator import LARGE, TEN_TIMES, random_feeder

QUESTIONS = {
    **{aim: ("optimize", "--max-moves=5", f"--objective={aim}") for aim in OBJECTIVES},
    "connect": ("connect", "--bus=b3", "--kw=50"),
}


def main() -> None:
    measuring.compile_once()
    with tempfile.TemporaryDirectory() as scratch:
        masters = [Path(scratch, name) for name in ("small.dss", "large.dss")]
        for master, size in zip(masters, (LARGE, TEN_TIMES), strict=True):
            master.write_text(random_feeder(0, **size), encoding="utf-8")
        for name, (command, *flags) in QUESTIONS.items():
            flags += [f"--out={scratch}/out", "--force"] * (command == "optimize")
            small, large = (measuring.run_module("phaseswap_pp", command, str(each), *flags) for each in masters)
            print(
                f"{name}: {large.seconds:.1f} s and {large.megabytes:.0f} MB, which is "
                f"{large.seconds / small.seconds:.1f} x the time and {large.megabytes / small.megabytes:.1f} x the "
                "memory of a tenth the size",
                flush=True,
            )
