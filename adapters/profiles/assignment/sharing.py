"""How each leg of each device follows the profiles."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from phaseswap_pp.adapters.profiles.assignment.netting import WHOLE
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import PHASES, Device, Network

Profiles = dict[tuple[str, int], np.ndarray]  # By the part, "p" or "q", and the leg.
_CANCELS = 1e-9  # Powers whose sum is this small beside their sizes add up to zero.
_NOTES = {
    "wider": "The profiles have power on more phases of {} than the model. It is used.",
    "phased": "The profiles give {} by phase, as connected now. Before you use them with the rephased model, exchange "
    "the phase columns of each moved load in the same way as its phases.",
    "constant": "There is no profile for {}: they stay constant, and are {share} of the model's load.",
    "no factor": "The model gives {} no active power, and so no power factor to keep: the reactive power stays at the "
    "model's value.",
    "nothing": "The model gives {} no power, so the multipliers have no effect there.",
}


def share_of_load(network: Network, weights: Sequence[float]) -> str:
    """With a weight for each device."""
    watts = [0 if each.generates else abs(sum(leg.power.real for leg in each.legs)) for each in network.devices]
    return f"{100 * np.dot(watts, weights) / (sum(watts) or 1):.1f} %"


def summed(device: Device, meters: list[Profiles], source: str) -> Profiles:
    """What only some of a device's meters give, by phase or as reactive power, the others give as in the model."""
    model, found = np.array([leg.power for leg in device.legs]), dict[tuple[str, int], np.ndarray]()
    given = {at for each in meters for at in each}
    for each in meters:
        if meters[1:] and {part for part, _ in each} == {"p"} < {part for part, _ in given} and model.sum().real:
            each |= {("q", leg): profile * model.sum().imag / model.sum().real for (_, leg), profile in each.items()}
        for (part, leg), profile in each.items():
            split = leg == WHOLE and any(at[0] == part and at[1] != WHOLE for at in given)
            for at, share in enumerate(_shares(device, model, part, source)) if split else [(leg, 1)]:
                found[part, at] = found[part, at] + share * profile if (part, at) in found else share * profile
    return found


def share_out(
    network: Network,
    given: list[tuple[int, str, int]],
    relative: set[tuple[int, str]],
    values: np.ndarray,
    source: str,
    warnings: list[str],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A Series' scale, p_column and q_column.

    Column k + 1 of `values` is for the k-th device, part and leg that is `given`. Those in `relative` are multipliers.
    """
    column_of, used = {at: column for column, at in enumerate(given, 1)}, np.asarray(values.any(axis=0))
    scale, notes = network.snapshot.scale.copy(), defaultdict[str, list[str]](list)
    columns, constant = np.zeros((2, len(scale)), dtype=np.int64), np.zeros(len(network.devices))
    for index, (device, legs) in enumerate(zip(network.devices, network.device_legs, strict=True)):
        model = scale[legs.start : legs.stop].copy()
        by_leg = [[column_of.get((index, part, leg), 0) for leg in range(len(legs))] for part in "pq"]
        p, q = ([own or column_of.get((index, part, WHOLE), 0) for own in by_leg[k]] for k, part in enumerate("pq"))
        if not any(p + q):
            notes["constant"].append(device.name)
            constant[index] = 1
            continue
        for leg, at in enumerate(legs):
            if not p[leg] and (model[leg].real or (model[leg].imag and not q[leg])):
                notes["constant"].append(f"phase {PHASES[leg]} of {device.name}" if device.by_phase else device.name)
                constant[index] += abs(model[leg].real) / (np.abs(model.real).sum() or 1)
            if p[leg] and (index, "p") in relative:
                columns[:, at] = p[leg]
                notes["nothing"] += [] if (model[leg] if by_leg[0][leg] else model.any()) else [device.name]
            elif p[leg] and (model.any() or used[p[leg]]):  # Else it is idle in the model and in the file alike.
                scale[at], follows = _scale(device, model, leg, bool(by_leg[0][leg]), source)
                columns[:, at] = p[leg], p[leg] * follows
                notes["no factor"] += [] if follows or q[leg] else [device.name]
            if q[leg] and (model.any() or used[q[leg]]):
                share = 1 if by_leg[1][leg] or (index, "q") in relative else _shares(device, model, "q", source)[leg]
                reactive = model[leg].imag if (index, "q") in relative else _watts(device) * share
                scale[at], columns[1, at] = complex(scale[at].real, reactive), q[leg]
        if np.any(by_leg):
            draws = (
                (columns[:, legs] > 0) & used[columns[:, legs]] & (np.array([scale[legs].real, scale[legs].imag]) != 0)
            )
            _check_phases(device, model != 0, draws.any(axis=0), source, notes)
    share = share_of_load(network, constant.tolist())
    warnings += [t.format(listing(list(dict.fromkeys(notes[k]))), share=share) for k, t in _NOTES.items() if notes[k]]
    return scale, columns[0], columns[1]


def _watts(device: Device) -> float:
    return -1000.0 if device.generates else 1000.0


def _scale(device: Device, model: np.ndarray, leg: int, own: bool, source: str) -> tuple[complex, bool]:
    """A leg's power for each kW of the profile, its `own` or the device's; and whether the reactive part follows."""
    watts, total = _watts(device), model.sum()
    active = watts * (1.0 if own else _shares(device, model, "p", source)[leg])
    like = (model[leg] or total) if own else complex(total.real, model[leg].imag)
    return complex(active, watts * like.imag / like.real if like.real else model[leg].imag), bool(like.real)


def _check_phases(
    device: Device, modelled: np.ndarray, metered: np.ndarray, source: str, notes: dict[str, list[str]]
) -> None:
    if modelled.any() and (extra := metered & ~modelled).any():
        if not (metered & modelled).any():  # As where an export has every single-phase meter under L1.
            used = " and ".join(PHASES[leg] for leg in np.flatnonzero(modelled))
            raise InputError(
                f"{source} has power on phase {PHASES[extra.argmax()]} of {device.name}, but the model has it on "
                f"{used} only. Correct the model or the profile."
            )
        notes["wider"].append(device.name)
    if np.count_nonzero(metered | modelled) > 1 or not modelled.any():
        notes["phased"].append(device.name)


def _shares(device: Device, model: np.ndarray, part: str, source: str) -> np.ndarray:
    """Each leg's share of a value for the whole device: as the model splits that part, or else the other."""
    if not device.by_phase and (model == model[0]).all():
        return np.full(len(model), 1 / len(model))
    for weights in (model.real, model.imag) if part == "p" else (model.imag, model.real):
        if abs(weights.sum()) > _CANCELS * np.abs(weights).sum():
            return weights / weights.sum()
        if weights.any() and part == "p":
            break
    raise InputError(
        f"{source} gives {device.name} as a whole, but its power in the model adds up to zero, so nothing says which "
        "phases carry it. Give its profile by phase, or give it a power in the model."
    )
