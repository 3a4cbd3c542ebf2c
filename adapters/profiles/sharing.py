"""How each leg of each device follows the profiles."""

import numpy as np

from phaseswap_pp.adapters.profiles.readings import WHOLE, Channel
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import PHASES, Device, Network


def share_out(
    network: Network, kinds: dict[Channel, str], values: np.ndarray, source: str, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A Series' scale, p_column and q_column. Column k + 1 of `values` holds the k-th channel."""
    column_of = {channel: column for column, channel in enumerate(kinds, 1)}
    scale = network.snapshot.scale.copy()
    p_column, q_column = np.zeros((2, len(scale)), dtype=np.int64)
    profiled = {channel.device for channel in kinds}
    by_leg = {channel.device for channel in kinds if channel.leg != WHOLE}
    constant, phased, wider, no_factor, nothing = [], [], [], {}, {}
    for index, (device, legs) in enumerate(zip(network.devices, network.device_legs, strict=True)):
        if index not in profiled:
            constant.append(device.name)
            continue
        model, watts = scale[legs.start : legs.stop].copy(), -1000.0 if device.generates else 1000.0
        for leg, at in enumerate(legs):
            p, q = (next((c for k in (leg, WHOLE) if (c := Channel(index, part, k)) in kinds), None) for part in "pq")
            active, reactive = model[leg].real, model[leg].imag
            if p is None:
                if active or (reactive and q is None):
                    constant.append(f"phase {PHASES[leg]} of {device.name}" if device.by_phase else device.name)
            elif kinds[p] == "multiplier":
                p_column[at] = q_column[at] = column_of[p]
                if not (model.any() if p.leg == WHOLE else model[leg]):
                    nothing[device.name] = True
            elif not model.any() and not values[:, column_of[p]].any():
                pass  # Idle in the model and in the file alike.
            else:
                p_column[at] = column_of[p]
                active = watts * (_shares(device, model, "p", source)[leg] if p.leg == WHOLE else 1.0)
                total = model.sum()
                if p.leg == WHOLE and total.real:
                    reactive, q_column[at] = watts * reactive / total.real, p_column[at]
                elif p.leg != WHOLE and (like := model[leg] or total).real:
                    reactive, q_column[at] = watts * like.imag / like.real, p_column[at]
                elif q is None:
                    no_factor[device.name] = True
            if q is not None and (model.any() or values[:, column_of[q]].any()):
                q_column[at], reactive = column_of[q], model[leg].imag
                if kinds[q] != "multiplier":
                    reactive = watts * (_shares(device, model, "q", source)[leg] if q.leg == WHOLE else 1.0)
            scale[at] = complex(active, reactive)
        if index not in by_leg:
            continue
        metered = np.array([_draws(scale[at], values, p_column[at], q_column[at]) for at in legs])
        if model.any() and (extra := metered & (model == 0)).any():
            if not (metered & (model != 0)).any():  # As where an export has every single-phase meter under L1.
                raise _idle_phase(device, int(extra.argmax()), source)
            wider.append(device.name)
        if np.count_nonzero(metered | (model != 0)) > 1 or not model.any():
            phased.append(device.name)
    if wider:
        warnings.append(f"The profiles have power on more phases of {listing(wider)} than the model. It is used.")
    if phased:
        warnings.append(
            f"The profiles give {listing(phased)} by phase, as connected now. Before you use them with the rephased "
            "model, exchange the phase columns of each moved load in the same way as its phases."
        )
    if constant:
        warnings.append(f"There is no profile for {listing(list(dict.fromkeys(constant)))}: they stay constant.")
    if no_factor:
        warnings.append(
            f"The model gives {listing(list(no_factor))} no active power, and so no power factor to keep: the "
            "reactive power stays at the model's value."
        )
    if nothing:
        warnings.append(f"The model gives {listing(list(nothing))} no power, so the multipliers have no effect there.")
    return scale, p_column, q_column


def _draws(scale: complex, values: np.ndarray, p_column: int, q_column: int) -> bool:
    """Whether the file gives a leg any power."""
    return any(part and at and values[:, at].any() for part, at in ((scale.real, p_column), (scale.imag, q_column)))


def _idle_phase(device: Device, leg: int, source: str) -> InputError:
    used = " and ".join(phase for phase, each in zip(PHASES, device.legs, strict=True) if each.power)
    return InputError(
        f"{source} has power on phase {PHASES[leg]} of {device.name}, but the model has it on {used} only. Correct "
        "the model or the profile."
    )


def _shares(device: Device, model: np.ndarray, part: str, source: str) -> np.ndarray:
    """Each leg's share of a value for the whole device: as the model splits that part, or else the other."""
    if not device.by_phase and (model == model[0]).all():
        return np.full(len(model), 1 / len(model))
    for weights in (model.real, model.imag) if part == "p" else (model.imag, model.real):
        if abs(weights.sum()) > 1e-9 * np.abs(weights).sum():
            return weights / weights.sum()
        if weights.any() and part == "p":
            break
    raise InputError(
        f"{source} gives {device.name} as a whole, but its power in the model adds up to zero, so nothing says which "
        "phases carry it. Give its profile by phase, or give it a power in the model."
    )
