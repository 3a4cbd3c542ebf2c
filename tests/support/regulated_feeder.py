"""Seeded feeders with every kind of regulator and capacitor control, and their day in plain OpenDSS.

source ─ sub ─ b1 ─ b2 ─ b3 ─ mid ─ b4 ─ b5 ─ b6      Regulators may stand before `sub` and before `mid`.
                    └ t1 ─ t2            └ u1 ─ u2    Two laterals, which start on phase A.
"""

import math
import random
from typing import NamedTuple

import numpy as np
from plain_opendss import Plain

SITES = {"sub": "source", "mid": "b3"}
LOAD_WALK = (*np.linspace(1, 0.8, 11), *np.linspace(0.8, 1.1, 16), *np.linspace(1.1, 1, 6))
_WINDINGS = "xhl=0.1 %loadloss=0.01 kvas=[5000 5000]"


def single(site, settings="", unit=""):
    """Three single-phase regulators. In `settings`, {k} is the phase."""
    return "\n".join(
        f"New Transformer.{site}{k} phases=1 buses=[{SITES[site]}.{k} {site}.{k}] kvs=[7.2 7.2] {_WINDINGS} {unit}\n"
        f"New RegControl.{site}{k} transformer={site}{k} winding=2 vreg=123 band=2 ptratio=60 ctprim=300 "
        + settings.format(k=k)
        for k in (1, 2, 3)
    )


def ganged(site, settings="", unit=""):
    return (
        f"New Transformer.{site} phases=3 buses=[{SITES[site]} {site}] kvs=[12.47 12.47] {_WINDINGS} {unit}\n"
        f"New RegControl.{site} transformer={site} winding=2 vreg=123 band=2 ptratio=60 ctprim=300 {settings}"
    )


def open_delta(site, settings=""):
    units = (
        f"New Transformer.{site}{k} phases=1 buses=[{SITES[site]}.{k}.2 {site}.{k}.2] conns=[delta delta] "
        f"kvs=[12.47 12.47] {_WINDINGS}\n"
        f"New RegControl.{site}{k} transformer={site}{k} winding=2 vreg=123 band=2 ptratio=104 ctprim=300 {settings}\n"
        for k in (1, 3)
    )
    return "".join(units) + f"New Line.{site} phases=1 bus1={SITES[site]}.2 bus2={site}.2 rmatrix=[1e-3] xmatrix=[1e-3]"


def bank(settings, unit="", name="c", bus="b5"):
    return (
        f"New Capacitor.{name} bus1={bus} kv=12.47 kvar=450 {unit}\n"
        f"New CapControl.{name} capacitor={name} element=Line.{bus} terminal=1 ptratio=60 ctratio=1 {settings}"
    )


def lateral_bank(settings):
    return (
        "New Capacitor.u phases=1 bus1=u2.1 kv=7.2 kvar=150\n"
        f"New CapControl.u capacitor=u ptratio=60 ctratio=1 {settings}"
    )


LATERAL_REGULATOR = (
    f"Edit Line.t2 bus1=tr.1\nNew Transformer.t phases=1 buses=[t1.1 tr.1] kvs=[7.2 7.2] {_WINDINGS}\n"
    "New RegControl.t transformer=t winding=2 vreg=122 band=1.5 ptratio=60 ctprim=50 r=1 x=1 delay=60"
)


def regulated_feeder(seed, *parts, solar=0.0, delta=False):
    """`solar` is the output at noon, as a share of the peak load. It is all behind `mid`."""
    rng, controls = random.Random(seed), "\n".join(parts)
    lines = [
        "Clear",
        "New Circuit.regulated basekv=12.47 pu=1.0 bus1=source mvasc3=50 mvasc1=45",
        "New LineCode.three nphases=3 units=km normamps=600 cmatrix=[9|-2 9|-1 -2 9]",
        "~ rmatrix=[0.33|0.1 0.34|0.09 0.1 0.33] xmatrix=[0.68|0.3 0.66|0.24 0.27 0.67]",
        _shape("home", lambda hour: 0.66 + 0.34 * math.cos((hour - 19) * math.pi / 12), rng),
        _shape("shop", lambda hour: 0.66 + 0.34 * math.cos((hour - 15) * math.pi / 12), rng),
        _shape("sun", lambda hour: max(0, math.sin((hour - 6) * math.pi / 12)), rng),
    ]
    trunk, total = ["sub", "b1", "b2", "b3", "mid", "b4", "b5", "b6"], 0.0
    for near, far in zip(["source", *trunk], trunk, strict=False):
        if far not in SITES or f"Transformer.{far}" not in controls:
            km = 0.05 if far in SITES else rng.uniform(1.1, 1.7)
            lines.append(f"New Line.{far} bus1={near} bus2={far} linecode=three length={km:.3f} units=km")
    spots = list(zip([bus for bus in trunk if bus not in SITES] * 2, (1, 2, 3, 2, 3, 2, 2, 1, 2, 3, 2, 1), strict=True))
    for near, far in () if delta else (("b2", "t1"), ("t1", "t2"), ("b5", "u1"), ("u1", "u2")):
        lines.append(f"New Line.{far} phases=1 bus1={near}.1 bus2={far}.1 rmatrix=[0.9] xmatrix=[0.8] cmatrix=[9]")
        spots.append((far, 1))
    for number, (bus, phase) in enumerate(spots):
        total += (kw := rng.uniform(130, 210))
        lines.append(
            f"New Load.n{number} {_on(bus, phase, delta)} kw={kw:.1f} pf={rng.uniform(0.88, 0.96):.3f} vminpu=0.8 "
            f"vmaxpu=1.2 model={rng.choice((1, 1, 2, 5))} daily={rng.choice(('home', 'home', 'shop'))}"
        )
    for number, phase in enumerate((1, 2, 3, 3) if solar else ()):
        kw = solar * total * rng.uniform(0.2, 0.3)
        lines.append(
            f"New Generator.pv{number} {_on('b6', phase, delta)} kw={kw:.1f} pf=1 vminpu=0.8 vmaxpu=1.3 daily=sun"
        )
    ending = ["Set VoltageBases=[12.47]", "CalcVoltageBases", "Set MaxIterations=100 MaxControlIter=100", "Solve", ""]
    return "\n".join([*lines, controls, *ending])


def _shape(name, at, rng):
    values = " ".join(f"{at(hour) * rng.uniform(0.95, 1.0):.3f}" for hour in range(1, 25))
    return f"New LoadShape.{name} npts=24 interval=1 mult=[{values}]"


def _on(bus, phase, delta):
    wiring = f"{phase}.{phase % 3 + 1} conn=delta kv=12.47" if delta else f"{phase} kv=7.2"
    return f"phases=1 bus1={bus}.{wiring}"


class Run(NamedTuple):
    """A row for each solve."""

    loss_kw: np.ndarray
    v_min_pu: np.ndarray
    v_max_pu: np.ndarray
    taps: np.ndarray
    steps_on: np.ndarray


def settled(master, *edits):
    """The controls settle on the base case, and again after the edits."""
    plain = Plain(master).run("set mode=snap controlmode=static maxiter=200 maxcontroliter=500 tolerance=1e-9", "solve")
    return plain.run(*edits, "solve") if edits else plain


def run(plain, commands):
    engine, rows = plain.engine, []
    for command in commands:
        loss_kw, voltages = plain.run(command).loss_kw, engine.Circuit.AllBusMagPu()
        taps = [control.TapNumber() for control in engine.RegControls]
        steps_on = [sum(each.States()) * (not engine.CktElement.IsOpen(1, 0)) for each in engine.Capacitors]
        rows.append((loss_kw, min(voltages), max(voltages), taps, steps_on))
    return Run(*map(np.array, zip(*rows, strict=True)))


def day(master, *edits):
    return run(settled(master, *edits).run("set mode=daily number=1 stepsize=1h controlmode=static"), ["solve"] * 24)


def load_walk(master, *edits):
    return run(settled(master, *edits), [f"solve loadmult={share}" for share in LOAD_WALK])


VOLTS = "type=voltage on=119 off=123.5"
PARALLEL = ganged("sub", unit="xhl=7").replace(".sub", ".twin").replace("=sub", "=twin")
REVERSE = "revthreshold=30 revvreg=121 revband=2 delay=30"
# The controls of each case, and the keywords of its feeder.
CASES = {
    "single-phase": ([single("sub")], {}),
    "ganged": ([ganged("sub", "ptphase=2")], {}),
    "highest phase": ([ganged("mid", "ptphase=max")], {}),
    "lowest phase": ([ganged("mid", "ptphase=min r=1 x=2")], {}),
    "delta winding": ([ganged("mid", "ptratio=104 ptphase=3", "conns=[delta delta]")], {"delta": True}),
    "in parallel": ([ganged("sub", unit="xhl=7"), PARALLEL], {}),
    "senses its source": ([ganged("mid", "vreg=115 bus=b3")], {}),
    "line drop": ([single("sub", "vreg=120 r=3 x=6")], {}),
    "line drop by size": ([single("sub", "vreg=120 ldc_z=6")], {}),
    "first house": ([single("sub", "vreg=122 r=5 x=9 vlimit=126")], {}),
    "remote bus": ([single("sub", "vreg=119 bus=b5.{k}")], {}),
    "tap on the primary": ([ganged("sub", "tapwinding=1")], {}),
    "tap limits": ([single("mid", "vreg=121", "wdg=2 mintap=0.95 maxtap=1.05 numtaps=16")], {}),
    "cascade": ([ganged("sub"), single("mid", "vreg=121 r=2 x=3 delay=45"), LATERAL_REGULATOR], {}),
    "cascade on one delay": ([single("sub"), single("mid", "band=1.5 maxtapchange=1")], {}),
    "inverse time": ([single("sub", "inversetime=yes"), single("mid", "inversetime=yes")], {}),
    "open delta": ([open_delta("sub", "r=1 x=3"), open_delta("mid", "delay=45")], {"delta": True}),
    "export": ([ganged("sub"), single("mid", "r=2 x=3 delay=45"), bank(VOLTS)], {"solar": 0.9}),
    "export, to neutral": ([single("mid", f"reversible=yes revneutral=yes {REVERSE}")], {"solar": 0.9}),
    "export, cogeneration": ([single("mid", f"r=2 x=3 cogen=yes revr=1 revx=1 {REVERSE}")], {"solar": 0.9}),
    "export, reversed": ([ganged("mid", f"reversible=yes {REVERSE}")], {"solar": 0.7}),
    "kvar": ([single("sub"), bank("type=kvar on=250 off=-230")], {}),
    "kvar in steps": ([bank("type=kvar on=120 off=-60", "numsteps=3")], {}),
    "voltage": ([bank("type=voltage on=113.5 off=117.5 ptphase=avg")], {}),
    "voltage of a delta bank": ([bank("type=voltage ptratio=104 on=114.5 off=118.5 ptphase=2", "conn=delta")], {}),
    "current": ([bank("type=current on=70 off=50 ctphase=max")], {}),
    "power factor": ([bank("type=pf on=0.96 off=-0.8")], {}),
    "time": ([single("sub"), bank("type=time on=8 off=21")], {}),
    "time over midnight": ([bank("type=time on=17 off=3")], {}),
    "follow": ([bank("type=follow controlsignal=sun")], {}),
    "voltage override": ([bank("type=kvar on=900 off=-900 voltoverride=yes vmin=110 vmax=116")], {}),
    "bank on a lateral": ([lateral_bank("element=Line.u1 type=kvar on=95 off=-75")], {}),
    "bank that senses the trunk": ([lateral_bank("element=Line.b5 type=voltage ptphase=1 on=112 off=117")], {}),
    "everything": (
        [ganged("sub", "r=1 x=2"), single("mid", "vreg=121 r=2 x=3 delay=45"), LATERAL_REGULATOR,
         bank("type=kvar on=250 off=-230"), bank("type=voltage on=119 off=123", name="d", bus="b3")],
        {"solar": 0.8},
    ),
}  # fmt: skip


def case_text(name, seed=0):
    parts, keywords = CASES[name]
    return regulated_feeder(seed, *parts, **keywords)
