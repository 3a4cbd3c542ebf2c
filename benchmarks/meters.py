"""Reading a year of half-hourly readings for 1,000 meters in long form, against pyarrow's parse and pandas' pivot."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks import measuring
from phaseswap_pp.adapters.profiles import read_profiles
from phaseswap_pp.adapters.three_phase import three_phase_network
from phaseswap_pp.network.model import GROUND, Bus, Device, Leg
from phaseswap_pp.options import Inputs

METERS, STEPS = [f"m{k:07}" for k in range(1000)], 17_520


def write(path: Path) -> None:
    """Simulated readings, to the watt-hour."""
    times = pa.array(pd.date_range("2025-01-01", periods=STEPS, freq="30min").strftime("%Y-%m-%d %H:%M:%S"))
    rng, schema = np.random.default_rng(0), pa.schema({"meter": pa.string(), "time": pa.string(), "kWh": pa.float64()})
    with csv.CSVWriter(path, schema, write_options=csv.WriteOptions(quoting_style="none")) as writer:
        for meter in METERS:
            writer.write(pa.table([pa.repeat(meter, STEPS), times, rng.gamma(2, 0.15, STEPS).round(3)], schema=schema))


def peer(path: str) -> float:
    return csv.read_csv(path).to_pandas().pivot(index="time", columns="meter", values="kWh").to_numpy().sum()


def ours(path: str) -> float:
    loads = [Device(f"Load.{meter}", 0, (Leg(0, GROUND, 1000 + 0j, 230.0),)) for meter in METERS]
    network = three_phase_network("meters", [Bus("bus", 230.0, (0, 1, 2))], [], loads)
    series, _ = read_profiles(network, Inputs(profiles=path))
    return series.values[:, 1:].sum() * series.step_hours


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write(path := Path(scratch) / "year.csv")
        print(f"{len(METERS) * STEPS:,} rows, {path.stat().st_size / 1e6:.0f} MB")
        seconds = {}
        for reader in ("peer", "ours"):  # Each in a process of its own, to measure its memory.
            run = measuring.run_module("benchmarks.meters", reader, str(path))
            kwh, seconds[reader] = map(float, run.output.split())
            print(f"{reader}: {kwh:,.3f} kWh, {seconds[reader]:.1f} s of CPU, {run.megabytes:.0f} MB", flush=True)
    print(f"ours takes {seconds['ours'] / seconds['peer']:.2f} times as long")


if __name__ == "__main__":
    if sys.argv[1:]:
        started = time.process_time()
        print({"peer": peer, "ours": ours}[sys.argv[1]](sys.argv[2]), time.process_time() - started)
    else:
        main()
