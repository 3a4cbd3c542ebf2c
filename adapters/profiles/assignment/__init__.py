"""Step 3: from meters to the model's devices, and onto the time grid."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from phaseswap_pp.adapters.profiles.assignment import netting
from phaseswap_pp.adapters.profiles.assignment.grid import Grid
from phaseswap_pp.adapters.profiles.assignment.meter_map import Feed
from phaseswap_pp.adapters.profiles.assignment.netting import grouped
from phaseswap_pp.adapters.profiles.assignment.sharing import Profiles, share_of_load, share_out, summed
from phaseswap_pp.adapters.profiles.meaning.intervals import Channel, Readings
from phaseswap_pp.adapters.profiles.resampling import resampling
from phaseswap_pp.adapters.profiles.words import EXPORT, IMPORT
from phaseswap_pp.errors import InputError, counted, listing
from phaseswap_pp.network.model import Device, Network
from phaseswap_pp.network.series import MeterData, Series
from phaseswap_pp.options import Inputs
from phaseswap_pp.runtime import input_limits

_NOTES = {
    "unsupplied": "The profiles of {} are not used: they are disabled or cut off.",
    "summed": "The model has one power for all phases of {}: only totals are used.",
    "two-way": "The import and export of {} are combined into net values.",
    "wild": "The readings of {} have {count:,} far beyond what the device could draw, which are taken as gaps.",
    "sparse": "The meters {} have readings for half of the period at most, and are left out.",
}


class Assignment:
    def __init__(self, network: Network, readings: Readings, inputs: Inputs, warnings: list[str]) -> None:
        self._network, self._readings, self._inputs, self._warnings = network, readings, inputs, warnings
        self._grid = Grid(readings, inputs.step_hours, warnings)
        self._notes: dict[str, Counter[str]] = defaultdict(Counter)

    def series(self, feeds: dict[str, list[Feed]]) -> Series:
        network, grid, readings, warnings = self._network, self._grid, self._readings, self._warnings
        resampled = resampling(grid.steps, grid.step_hours, self._inputs.step_hours, grid.source, warnings)
        units = tuple(sorted({channel.tag.unit.name for channel in readings.channels if channel.tag.unit}))
        on: dict[str, list[tuple[Feed, list[Channel]]]] = defaultdict(list)
        for meter, channels in sorted(grouped(readings.channels, lambda channel: channel.meter).items()):
            for feed in feeds[meter]:
                on[feed.device].append((feed, channels))
        readings.channels.clear()  # So that each device's are freed as it is done.
        profiles, relative, meters, measured = dict[tuple[int, str, int], np.ndarray](), set(), {}, {}
        for index, device in enumerate(network.devices):
            found, factors = self._meters(device, on.pop(device.name, []))
            if found:
                input_limits.check_steps(resampled.steps, len(profiles) + 2)
                gaps = np.any([np.isnan(each) for legs, _ in found.values() for each in legs.values()], axis=0)
                meters[index], measured[index] = tuple(found), resampled.of(gaps) == 0
                filled = [
                    {at: grid.filled(name, p, energy=e) for at, p in legs.items()} for name, (legs, e) in found.items()
                ]
                profiles |= {
                    (index, *at): resampled.of(p) for at, p in sorted(summed(device, filled, grid.source).items())
                }
                relative |= {(index, part) for part in factors}
        self._notes["unsupplied"].update(list(on))
        if not profiles:
            raise InputError(f"{grid.source} has no value for any load or generator that is supplied.")
        grid.warn()
        for kind, text in _NOTES.items():
            if counts := +self._notes[kind]:
                warnings.append(text.format(listing(sorted(counts)), count=counts.total()))
        values = np.column_stack([np.ones(resampled.steps), *profiles.values()])
        shares = share_out(network, list(profiles), relative, values, grid.source, warnings)
        silent = self._silent(feeds, meters) if self._inputs.meter_map is not None else ()
        data = MeterData(grid.source, readings.roles, units, meters, measured, tuple(sorted(readings.skipped)), silent)
        return Series(values, *shares, self._inputs.step_hours or grid.step_hours, grid.start, True, data)

    def _meters(
        self, device: Device, meters: list[tuple[Feed, list[Channel]]]
    ) -> tuple[dict[str, tuple[Profiles, bool]], set[str]]:
        """Each meter's profiles and whether they were energies; and the parts that are multipliers."""
        source, every = self._grid.source, [channel for _, channels in meters for channel in channels]
        kinds = {(c.tag.part or "p", c.tag.unit.kind == "multiplier") for c in every if c.tag.unit}
        factors = {part for part, is_factor in kinds if is_factor}
        against = [c for c in every if c.tag.way == (IMPORT if device.generates else EXPORT)]
        if factors and (meters[1:] or against or any((part, False) in kinds for part in factors)):
            raise InputError(f"{source} gives {device.name} multipliers and more, which do not add up. Give powers.")
        if len(against) == len(every) and any(np.nan_to_num(channel.values).any() for channel in against):
            way, kind = ("an import", "generator") if device.generates else ("an export", "load")
            raise InputError(
                f"{source}: {against[0].label!r} is {way}, but {device.name} is a {kind} and has no others. Give both "
                "directions, or one net value."
            )
        self._notes["two-way"][device.name] += len(against)
        found = {}
        for feed, channels in meters:
            name, legs = channels[0].meter, self._legs(device, feed, channels)
            if self._inputs.meter_map is not None and any(2 * np.isnan(p).sum() >= len(p) for p in legs.values()):
                self._notes["sparse"][name] += 1
            elif legs:
                energy = any(channel.tag.unit and channel.tag.unit.kind == "kwh" for channel in channels)
                found[f"{name} {feed.phases}" if name in found else name] = legs, energy
        return found, factors

    def _legs(self, device: Device, feed: Feed, channels: list[Channel]) -> Profiles:
        grid, meter, found = self._grid, channels[0].meter, Profiles()
        phased = {channel.tag.phases for channel in channels if np.nan_to_num(channel.values).any()}
        if meter in self._readings.one_digit and device.by_phase and sum(bool(leg.power) for leg in device.legs) != 1:
            raise InputError(
                f"{grid.source}: the phase of {device.name} is one digit, which may be its number of phases. Head "
                'the column "phases" if it counts them, or write L1, L2 and L3.'
            )
        if feed.phases and len(phased) <= 1:  # A single-phase meter calls its phase L1, whichever it is on.
            own = min(phased, default=channels[0].tag.phases)
            channels = [replace(c, tag=c.tag._replace(phases=feed.phases)) for c in channels if c.tag.phases == own]
        scaled = [netting.in_kilo(c, grid, device, 1 if feed.multiplier is None else feed.multiplier) for c in channels]
        self._notes["wild"][meter] += sum(wild for _, wild in scaled)
        for part, of_part in grouped((channel for channel, _ in scaled), lambda c: c.tag.part or "p").items():
            by_phase = sorted(grouped(of_part, lambda channel: channel.tag.phases).items())
            phases = {name: netting.netted(group, grid, device.generates) for name, group in by_phase}
            self._notes["summed"][device.name] += bool(
                {*phases} - {"", "ABC"} and device.legs[1:] and not device.by_phase
            )
            legs = netting.by_leg(self._network, device, phases, f"{grid.source} gives {meter}", bool(feed.phases))
            found |= {(part, leg): profile for leg, profile in legs.items()}
        return found

    def _silent(self, feeds: dict[str, list[Feed]], meters: dict[int, tuple[str, ...]]) -> tuple[str, ...]:
        """The map's meters that gave nothing. Each stands for an equal part of its load."""
        devices, skipped = self._network.devices, sorted(self._readings.skipped)
        heard = {meter for each in meters.values() for meter in each}
        silent = [meter for meter in feeds if meter not in heard]
        count = Counter(feed.device for each in feeds.values() for feed in each)
        lost = Counter(feed.device for meter in silent for feed in feeds[meter])
        if skipped:
            others = f"{counted(len(skipped), 'meter')} that the map puts on no load of this model"
            self._warnings.append(f"{self._grid.source} has {others}, skipped: {listing(skipped)}.")
        if silent:
            share = share_of_load(self._network, [lost[each.name] / max(count[each.name], 1) for each in devices])
            self._warnings.append(
                f"There are no data for {counted(len(silent), 'meter')} of the map, about {share} of the model's load: "
                f"{listing(silent)}. A load that has other meters draws only what those read."
            )
        return tuple(silent)
