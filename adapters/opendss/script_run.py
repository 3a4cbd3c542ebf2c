"""Sends a Script's commands to the engine, and keeps its solves from running long or stopping short."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from phaseswap_pp.adapters.opendss import watchdog
from phaseswap_pp.adapters.opendss.script import Command, Script
from phaseswap_pp.errors import InputError

if TYPE_CHECKING:
    from phaseswap_pp.adapters.opendss.engine import Engine

CONTROLS_STILL_MOVING = 485
CONTROL_ROUNDS = 200
MOST_NODE_STEPS = 1_000_000  # A second or two of the engine's time.
FEWEST_NODES = 100  # A step costs at least what so many nodes do.
SNAPSHOT = 0
POWER_FLOW_MODES = (1, 2, 5, 6, 7, 16)  # Daily, yearly, peak day, duty cycle, direct and time.
_SOLVING = ("Solve", "AllocateLoads", "Capacity")  # As a flattened script spells them.
_WITH_MEMORY = ("RegControl", "CapControl", "Storage", "InvControl", "ExpControl", "SwtControl")


def run_commands(engine: "Engine", script: Script, hasty: bool) -> Script:
    """Gives the script as it ran. `hasty` skips the search for a repeated name, which is slow in a large circuit."""
    from opendssdirect import DSSException

    send, ran, warnings = engine.Text.Command, list[Command](), dict.fromkeys(script.warnings)
    for command in watchdog.watched(script.commands):
        text, file, line = command
        try:
            if not text.startswith(_SOLVING):
                send(text)
            elif text == "Solve" and not _is_short(engine):
                warnings.update(dict.fromkeys(f"{file}, line {line}: {said}" for said in _left_out(engine)))
                continue
            elif _needs_more_rounds(engine, text):  # In the user's engine, rephased.dss would stop at that error.
                ran.append((f"Set MaxControlIter={CONTROL_ROUNDS}", file, line))
        except DSSException as error:
            if error.args[0] != CONTROLS_STILL_MOVING:
                raise InputError(f"{file}, line {line}: {in_words(error)}") from None
        ran.append(command)
        if hasty and "circuit." in text[:40].lower() and engine.Basic.NumCircuits():
            engine.Settings.AllowDuplicates(True)
    commands = tuple(ran)
    return replace(
        script, commands=commands, verbatim=script.verbatim and commands == script.commands, warnings=(*warnings,)
    )


def _is_short(engine: "Engine") -> bool:
    if (mode := engine.Solution.Mode()) == SNAPSHOT:
        return True
    engine.Text.Command("makebuslist")
    work = engine.Solution.Number() * max(engine.Circuit.NumNodes(), FEWEST_NODES)
    return mode in POWER_FLOW_MODES and work <= MOST_NODE_STEPS


def _left_out(engine: "Engine") -> list[str]:
    """A warning, if the run would have left its mark on the circuit."""
    kinds = {name.partition(".")[0] for name in engine.Circuit.AllElementNames()}
    if engine.Solution.Mode() not in POWER_FLOW_MODES or kinds.isdisjoint(_WITH_MEMORY):
        return []
    return [
        f"the run of {engine.Solution.Number():,} steps was passed over for its length, so taps, capacitors and "
        "batteries start from where they were before it."
    ]


def _needs_more_rounds(engine: "Engine", command: str) -> bool:
    """Solve with enough rounds for the controls, and tell whether the script's own limit may be too low."""
    solution = engine.Solution
    limit = solution.MaxControlIterations()
    solution.MaxControlIterations(max(limit, CONTROL_ROUNDS))
    engine.Text.Command(command)
    if command == "Solve" and solution.Mode() == SNAPSHOT and solution.ControlIterations() < limit:
        solution.MaxControlIterations(limit)
        return False
    return limit < CONTROL_ROUNDS


def in_words(error: Exception) -> str:
    return re.sub(r"\s+", " ", str(error.args[-1])).strip()[:400]
