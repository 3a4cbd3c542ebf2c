"""The check of a circuit with its controls free: which stages to run, and what they show."""

from dataclasses import replace

import numpy as np

from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.results.records import Controlled
from phaseswap_pp.validation import circuits
from phaseswap_pp.validation.circuits import Job
from phaseswap_pp.validation.comparison import Comparison
from phaseswap_pp.validation.controls import Promise, judge, lost_gain, misreported
from phaseswap_pp.validation.limit_probes import LimitProbes
from phaseswap_pp.validation.stages import Measured, Stage

# Down, up and back, so that each tap rests all over its dead band.
_LOAD_WALK = (*np.linspace(1, 0.8, 11), *np.linspace(0.8, 1.1, 16), *np.linspace(1.1, 1, 6))


class FreeRun:
    """Over time with the controls acting, the tight check's own run is the free one. Otherwise it is a snapshot."""

    def __init__(self, model: OpenDSSModel, promise: Promise, probes: LimitProbes, tight: list[Job]) -> None:
        self._model, self._promise, network = model, promise, model.network
        self.jobs = circuits.with_settings(tight, limit_probes=probes)
        base, moved = (
            Stage(stage.nodes, stage.meters, stage.edits, controls="onward", limit_probes=probes)
            for _, stages in tight
            for stage in stages
        )
        if moved.edits is not None and model.corrections:  # The base has them already.
            moved = replace(moved, edits=Script(moved.edits.commands[1 + len(model.corrections) :]))
        self._snapshots, self._before = (base, moved), 0
        # In the field taps go on from where they are. In a fresh run of rephased.dss they start from the script's.
        afters = [moved, replace(moved, controls="afresh", edits=None)]
        afters = afters if network.controls_act else [replace(moved, controls="afresh")]
        if network.acts_over_time:
            return
        if len(tight) == 1 and all(name in network.controls for name in network.held_controls):
            self.jobs[0][1].extend(replace(stage, edits=None) for stage in afters)
        else:  # The tight run has altered the circuit for good.
            self.jobs, self._before = [*tight, (model.script, [base, *afters])], 2

    def verdict(self, measured: list[Measured], reported: list[Comparison]) -> Controlled:
        network, promise = self._model.network, self._promise
        before, afters = measured[self._before], measured[max(2, self._before + 1) :] or measured[1:]
        if network.series and not network.acts_over_time:
            return judge(network, promise, before, afters, [])
        # A study that holds its controls has only ever promised its saving of them.
        doubts = lost_gain(network, promise, before, afters[0]) * (network.controls_act or promise.gain == "loss")
        if doubts and network.regulators and not network.series:
            walks = [(self._model.script, [replace(stage, load_walk=_LOAD_WALK)]) for stage in self._snapshots]
            walked = circuits.start(walks)()
            doubts = (
                doubts if any(each.failure for each in walked) else lost_gain(network, promise, *walked, walked=True)
            )
        if network.controls_act and (network.series or not network.held_controls):
            doubts += misreported(network, [(each.loss_kw, each.extremes) for each in reported], [before, afters[0]])
        return judge(network, promise, before, afters, doubts)
