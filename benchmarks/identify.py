"""Phase identification on fields simulated in plain OpenDSS, against the records and k-means on voltage differences.

`python -m benchmarks.identify [PART...] [--seeds N] [--first N]` runs some of the parts, or other seeds.
"""

import argparse
import logging
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment

import phaseswap_pp as ps
from benchmarks import measuring
from tests.support import simulated_field as simulated
from tests.support.feeder_generator import random_feeder

SCRATCH = tempfile.TemporaryDirectory()
WEEK, TWO_DAYS, TWO_WEEKS = ({"steps": n, "step_hours": h} for n, h in ((336, 0.5), (48, 1), (336, 1)))
CLASS_HALF = 0.005 / 3  # The noise of a meter whose error is within 0.5 %.


class Case(NamedTuple):
    field: simulated.Field
    volts: pd.DataFrame
    given: dict  # The other arguments of `ps.identify`.


def k_means(volts: pd.DataFrame, recorded: pd.Series) -> pd.Series:
    """The best of ten starts. The records name the clusters."""
    changes = volts.where(volts > 0).diff()
    changes = ((changes - changes.mean()) / changes.std()).T
    changes = np.nan_to_num(np.where(changes.isna(), changes.mean(), changes))
    if not changes.any():
        return recorded[volts.columns]
    fits = [kmeans2(changes, 3, minit="++", seed=seed) for seed in range(10)]
    _, cluster = min(fits, key=lambda fit: ((changes - fit[0][fit[1]]) ** 2).sum())
    votes = [[(recorded[volts.columns][cluster == each] == phase).sum() for phase in "ABC"] for each in range(3)]
    return pd.Series(np.array(list("ABC"))[linear_sum_assignment(votes, maximize=True)[1]][cluster], volts.columns)


def score(case: Case) -> dict[str, float]:
    started = time.process_time()
    rows = ps.identify(voltages=case.volts, **case.given)
    seconds = time.process_time() - started
    true, recorded = case.field.true[case.volts.columns], case.field.recorded[case.volts.columns]
    found, sure = simulated.by_meter(rows, recorded, true)
    return {
        "meters": len(true),
        "records": (recorded != true).sum(),
        "k-means": (k_means(case.volts, recorded) != true).sum(),
        "ours": (found != true).sum(),
        "spoilt": ((found != true) & (recorded == true)).sum(),
        "sure": sure.sum(),
        "sure, wrong": (sure & (found != true)).sum(),
        "seconds": seconds,
    }


def table(rows: dict[str, Callable[[int], Case]], seeds: range) -> None:
    print("Meters on the wrong phase, as the mean of the seeds. Worse: the seeds in which ours has more than records.")
    print(f"{'':52} meters records k-means  ours worst worse  spoilt   sure sure,wrong  CPU s")
    for name, case in rows.items():
        runs = pd.DataFrame([score(case(seed)) for seed in seeds])
        mean = runs.mean()
        print(
            f"{name:52} {mean.meters:6.0f} {mean.records:7.2f} {mean['k-means']:7.2f} {mean.ours:5.2f} "
            f"{runs.ours.max():5} {(runs.ours > runs.records).sum():5} {runs.spoilt.sum():7} {runs.sure.sum():6} "
            f"{runs['sure, wrong'].sum():10} {runs.seconds.max():6.1f}",
            flush=True,
        )


@cache
def european_field(seed: int, wrong: int, steps: int, step_hours: float, moves: tuple = ()) -> simulated.Field:
    master = measuring.master("European LV")
    days = simulated.measured_days(Path(master).with_name("Daily_1min_100profiles"))
    period = {"steps": steps, "step_hours": step_hours}
    return simulated.simulate(master, "1", seed, wrong={"Load": wrong}, moves=moves, demand=days, **period)


def with_model(master: str, field: simulated.Field, seed: int, powers: bool = True, **meters: float) -> Case:
    volts, kw = simulated.metered(field, seed, **meters)
    return Case(field, volts, {"model": master} | ({"profiles": kw, "profile_unit": "kw"} if powers else {}))


def with_records(field: simulated.Field, seed: int, known: bool = True, **meters: float) -> Case:
    volts, _ = simulated.metered(field, seed, **meters)
    phases = field.recorded[volts.columns] if known else ""
    return Case(field, volts, {"records": pd.DataFrame({"meter": volts.columns, "phase": phases})})


def european(wrong: int, period: dict, spoil: Callable | None = None, **meters: float) -> Callable[[int], Case]:
    def case(seed: int) -> Case:
        made = with_model(measuring.master("European LV"), european_field(seed, wrong, **period), seed, **meters)
        return made._replace(volts=spoil(made.volts, seed)) if spoil else made

    return case


def low_voltage(seeds: range) -> None:
    rows = {
        "a week, 0.5 % noise, 8 wrong, 5 unmetered": european(8, WEEK, unmetered=5),
        "a week, 0.17 % noise, 16 wrong, 18 unmetered": european(16, WEEK, noise=CLASS_HALF, unmetered=18),
        "two days, hourly, 0.5 % noise, 8 wrong, 5 unmetered": european(8, TWO_DAYS, unmetered=5),
        "the first, without profiles": european(8, WEEK, unmetered=5, powers=False),
        "the first, rounded to 1 V, 22 % zeros": european(8, WEEK, unmetered=5, resolution=1, gaps=0.22),
        "the first, five clocks an hour or two off": european(8, WEEK, simulated.wrong_clocks, unmetered=5),
    }
    table(rows, seeds)


def nothing_to_find(seeds: range) -> None:
    rows = {
        "right records, a week": european(0, WEEK, unmetered=5),
        "right records, two days": european(0, TWO_DAYS, unmetered=5),
        "right records, two days, without profiles": european(0, TWO_DAYS, unmetered=5, powers=False),
        "each meter's readings shuffled": european(8, WEEK, simulated.shuffled),
        "the same, without profiles": european(8, WEEK, simulated.shuffled, powers=False),
        "the steps shuffled, alike for all meters": european(8, WEEK, simulated.shuffled_steps),
        "the meters' names shuffled": european(8, WEEK, simulated.shuffled_names),
        "constant voltages": european(8, WEEK, lambda volts, seed: 0 * volts + volts.mean()),
    }
    table(rows, seeds)


@cache
def street_field(seed: int, phases: str, wrong: int, is_quiet: bool = False) -> simulated.Field:
    """A week on a street whose houses are really on `phases`, in a random order."""
    rng = np.random.default_rng([seed, 2])
    true = "".join(rng.permutation(list(phases)))
    sizes, drifts = ({"kw": 0.15, "metres": 10}, {"drift": 0.0007, "unequal": 0.0003}) if is_quiet else ({}, {})
    master = simulated.street(SCRATCH.name, true, branches=1 + len(true) // 30, **sizes)
    field = simulated.simulate(master, "head", seed, wrong={}, **WEEK, **drifts)
    recorded = field.true.copy()
    for name in rng.choice(recorded.index, wrong, replace=False):
        recorded[name] = rng.choice([phase for phase in "ABC" if phase != recorded[name]])
    return field._replace(recorded=recorded)


def records(seeds: range) -> None:
    def street(phases: str, wrong: int, is_quiet: bool = False, **meters: float) -> Callable[[int], Case]:
        meters = {"noise": CLASS_HALF} | meters
        return lambda seed: with_records(street_field(seed, phases, wrong, is_quiet), seed, **meters)

    sizes = {3: 1, 6: 1, 12: 2, 30: 4, 100: 10}
    rows = {f"{count} meters": street(("ABC" * 34)[:count], wrong) for count, wrong in sizes.items()}
    rows |= {
        "12 meters, one of them on C": street("AB" * 5 + "AC", 2),
        "12 meters, none on C": street("AB" * 6, 2),
        "12 meters, all on A": street("A" * 12, 2),
        "30 meters, 9 wrong": street("ABC" * 10, 9),
        "12 meters, right records": street("ABC" * 4, 0),
        "30 meters, 0.2 V under 0.4 V of noise": street("ABC" * 10, 4, is_quiet=True),
        "the same, rounded to 1 V, 22 % zeros": street("ABC" * 10, 4, is_quiet=True, resolution=1, gaps=0.22),
        "30 meters, rounded to 1 V, 22 % zeros": street("ABC" * 10, 4, resolution=1, gaps=0.22),
        "30 meters, no phase on record": street("ABC" * 10, 30, known=False),
        "European LV, a week": lambda seed: with_records(european_field(seed, 8, **WEEK), seed, unmetered=5),
        "European LV, two days": lambda seed: with_records(european_field(seed, 8, **TWO_DAYS), seed, unmetered=5),
    }
    table(rows, seeds)


@cache
def medium_field(seed: int, master: str, head: str, **wrong: int) -> simulated.Field:
    return simulated.simulate(master, head, seed, wrong=wrong, share=0.5, **TWO_WEEKS)


@cache
def generated(size: int) -> str:
    """With a bank of regulators, switched capacitors and split-phase services."""
    path = Path(SCRATCH.name, f"generated{size}.dss")
    path.write_text(random_feeder(0, size, services=3.8, regulators=True, pv=False), encoding="utf-8")
    return str(path)


def medium(master: str, head: str, **wrong: int) -> Callable[[int], Case]:
    return lambda seed: with_model(master, medium_field(seed, master, head, **wrong), seed, noise=CLASS_HALF)


def ckt5(seeds: range) -> None:
    # A tenth of its 591 service transformers, drawn from the 86 whose bus has another phase to be on.
    case = medium(measuring.master("ckt5"), "_mdv_sub_1_lsb", Transformer=59, Line=2)
    table({"ckt5, 59 transformers and 2 laterals wrong": case}, seeds)


def regulators(seeds: range) -> None:
    rows = {
        "123-bus, 3 loads and 2 laterals wrong": medium(measuring.master("123-bus"), "150", Load=3, Line=2),
        "generated, 3 transformers and 2 laterals wrong": medium(generated(28), "b1", Transformer=3, Line=2),
    }
    table(rows, seeds)


def saving(seeds: range) -> None:
    """A crew makes each plan's moves in the field, whose week OpenDSS then solves again."""
    master, shares = measuring.master("European LV"), []
    for seed in seeds:
        field, volts, given = european(17, WEEK)(seed)
        true_master = Path(SCRATCH.name, "True.dss")
        true_master.write_text("\n".join([f'redirect "{master}"', *field.rewired.values()]), encoding="utf-8")
        saved = []
        for changed in ({"voltages": volts}, {"model": true_master}):
            plan = ps.optimize(**given | changed, max_moves=5, verify=False)
            moves = tuple(sorted(zip(plan.moves.element, plan.moves.to, strict=True)))
            saved.append(field.loss_kw - european_field(seed, 17, **WEEK, moves=moves).loss_kw)
        shares.append(saved)
        print(f"seed {seed}: saves {1000 * saved[0]:.2f} W, and {1000 * saved[1]:.2f} W with true records", flush=True)
    ours, best = np.array(shares).T
    print(
        f"With 17 of 55 records wrong, five moves save {ours.sum() / best.sum():.1%} of what true records give, "
        f"and {(ours / best).min():.1%} in the worst seed."
    )


def growth(seeds: range) -> None:
    """The whole command, on one seed."""
    runs = []
    for size in (28, 280):
        field = medium_field(seeds[0], master := generated(size), "b1", Transformer=size // 9, Line=2)
        volts, kw = simulated.metered(field, seeds[0], noise=CLASS_HALF)
        volts.to_csv(volts_file := Path(SCRATCH.name, "volts.csv"))
        kw.to_csv(kw_file := Path(SCRATCH.name, "kw.csv"))
        flags = [f"--voltages={volts_file}", f"--profiles={kw_file}", "--profile-unit=kw", "--json"]
        runs.append(run := measuring.run_module("phaseswap_pp", "identify", master, *flags))
        found, _ = simulated.by_meter(pd.DataFrame(run.plan["phases"]), field.recorded, field.true)
        print(
            f"{len(found):,} meters: {(field.recorded != field.true).sum()} wrong on record and "
            f"{(found != field.true).sum()} after, {run.seconds:.1f} s, {run.megabytes:.0f} MB",
            flush=True,
        )
    small, large = runs
    print(f"{large.seconds / small.seconds:.1f} x the time and {large.megabytes / small.megabytes:.1f} x the memory")


PARTS = {part.__name__: part for part in (low_voltage, nothing_to_find, records, regulators, ckt5, saving, growth)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    chosen = parser.parse_args()
    logging.getLogger("phaseswap_pp").setLevel(logging.ERROR)  # Of the gaps and unmetered loads, which are meant.
    for name in chosen.parts or PARTS:
        print(f"\n-- {name} --", flush=True)
        PARTS[name](range(chosen.first, chosen.first + chosen.seeds))


if __name__ == "__main__":
    main()
