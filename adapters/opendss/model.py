"""An OpenDSS circuit as a study's model."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from phaseswap_pp.adapters.opendss import jobs
from phaseswap_pp.adapters.opendss.edits import edit_commands
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.live import engine_from
from phaseswap_pp.adapters.opendss.script import Script, comment, quoted
from phaseswap_pp.adapters.opendss.shapes import Clock
from phaseswap_pp.network.series import Series
from phaseswap_pp.network.swap_points import Switchboard


class OpenDSSModel:
    default_moves: tuple[str, ...] = ("load", "lateral")

    def __init__(self, source: Path | Script, name: str, clock: Clock | None) -> None:
        reading = jobs.in_helper(jobs.read, source, clock)
        self.script, self.network, self.wiring = reading.script, reading.network, reading.wiring
        self.master = reading.script  # The user's own circuit, without any corrections.
        self.loss_kw, self.shapes = reading.loss_kw, reading.shapes
        self.name, self.clock = name or reading.network.name, clock
        self.sources = reading.script.sources
        self.corrections: tuple[str, ...] = ()  # Commands that put the master's phases right.

    def corrected(self, commands: Sequence[str]) -> "OpenDSSModel":
        """The circuit after edits of its records. Its moves.dss starts with them, so that it fits the master."""
        edits = Script.of("\n".join(commands), "the corrections")
        model = OpenDSSModel(self.script.followed_by(edits), self.name, self.clock)
        model.master, model.corrections = self.master, (*self.corrections, *commands)
        return model

    def own_series(self) -> Series:
        return jobs.in_helper(jobs.own_series, self.script, self.network.devices, Clock(self.shapes))

    def rephased(self, board: Switchboard, choice: np.ndarray) -> Engine:
        edits = Script.of("\n".join(edit_commands(self.wiring, board, choice)), "moves.dss")
        return engine_from(self.script, edits)

    def files(self, board: Switchboard, choice: np.ndarray, steps: list[str]) -> dict[str, bytes]:
        notes = ["Phase moves from phaseswap-pp. Redirect this file after the master, then solve.", *steps]
        lines = [*map(comment, notes), *edit_commands(self.wiring, board, choice)]
        if self.corrections:
            lines[:0] = [comment("Corrections of the records, which need no visit."), *self.corrections]
        moves, script = "".join(f"{line}\n" for line in lines), self.master
        files = {"moves.dss": moves.encode(script.encoding, errors="replace")}
        # Earlier results may be replaced by these, and would then redirect to themselves.
        lasting = not any(Path(source).name.lower() in ("rephased.dss", "moves.dss") for source in script.sources)
        if script.verbatim and lasting and script.sources[0].isascii():
            return files | {"rephased.dss": f"Redirect {quoted(script.sources[0])}\nRedirect moves.dss\n".encode()}
        # The master would open viewers, or not run here at all, so the user gets the commands that we ran.
        heading = comment("The circuit's commands in one file, without its reports and long runs; then the moves.")
        return files | script.data | {"rephased.dss": f"{heading}\n{script.text()}{moves}".encode()}
