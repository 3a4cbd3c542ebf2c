"""Puts a circuit's loads on the phases that the records give, by edits to lay over it."""

from dataclasses import replace
from itertools import count

from phaseswap_pp.adapters.opendss import jobs
from phaseswap_pp.adapters.opendss.edits import edit_commands
from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.opendss.nominal_power import nominal_powers
from phaseswap_pp.adapters.opendss.script import quoted
from phaseswap_pp.adapters.records import Customer, Origins, Records, phases_of
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.lateral_points import lateral_points
from phaseswap_pp.network.model import GROUND, PHASES, TWO_PHASE, Device, Network
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree

_SQRT3 = 3**0.5


def place_in_circuit(model: OpenDSSModel, records: Records, warnings: list[str]) -> tuple[OpenDSSModel, Origins]:
    old = model.network
    taps = _tap_edits(model, records, warnings)
    tapped = model.corrected(taps) if taps else model
    network, devices = tapped.network, {device.name: device for device in tapped.network.devices}
    divided = [old.devices[index].name for index, customers in records.items() if len(customers) > 1]
    powers = jobs.in_helper(nominal_powers, model.script, divided) if divided else {}
    taken = {name.casefold() for name in (*devices, *network.unsupplied)}
    commands, origins = list[str](), {}
    for index, customers in records.items():
        device = devices[old.devices[index].name]
        spare = (name for number in count(2) if (name := f"{device.name}_{number}").casefold() not in taken)
        edits: list[str] = []
        for customer in customers:
            settings = _connection(network, device, customer)
            if device.name in powers:
                kva = customer.share * powers[device.name]
                customers_here = max(1, round(customer.share * device.customers))
                settings += f" kw={kva.real:.15g} kvar={kva.imag:.15g} numcust={customers_here}"
            name = next(spare) if edits else device.name
            start = (
                f"New {quoted(name)} like={quoted(device.name.partition('.')[2])}" if edits else f"Edit {quoted(name)}"
            )
            edits.append(f"{start} {settings.strip()}" if settings else "")
            taken.add(name.casefold())
            origins[name] = (index, customer.share)
        commands += filter(None, [*edits[1:], edits[0]])  # The copies are of the load as it was.
    placed = tapped.corrected(commands) if commands else tapped
    # A lock on a load holds all its customers.
    first = {name: old.devices[index].name for name, (index, _) in origins.items() if name not in devices}
    named = (replace(device, alias=first.get(device.name, device.alias)) for device in placed.network.devices)
    placed.network = replace(placed.network, devices=tuple(named))
    return placed, origins


def _tap_edits(model: OpenDSSModel, records: Records, warnings: list[str]) -> list[str]:
    """A load on a single-phase service takes its phase from the tap, so there the records reconnect the tap."""
    network = model.network
    wanted = {index: {each.phases for each in customers} for index, customers in records.items()}
    stranded = {
        index
        for index, phases in wanted.items()
        if not set("".join(phases)) <= _nodes_by_phase(network, network.devices[index]).keys()
    }
    if not stranded:
        return []
    taps = [
        point
        for point in lateral_points(FeederTree(network), reversal=True)
        if not point.fixed and stranded & set(point.devices)
    ]
    board = Switchboard(network, taps)
    choice = board.unchanged()
    for at in board.laterals:
        asked = {phases for index in taps[at].devices for phases in wanted.get(index, ())}
        for option in range(board.counts[at]):
            choice[at] = option
            if set("".join(asked)) <= set(board.label(at, board.phases(choice))):
                break
        else:
            choice[at] = 0  # The load is refused, by name, when its turn comes.
    if moved := [tap.element for tap, option in zip(taps, choice, strict=True) if option]:
        warnings.append(f"By the records, {listing(moved)} and all that they feed are on another phase than modelled.")
    return edit_commands(model.wiring, board, choice)


def _nodes_by_phase(network: Network, device: Device) -> dict[str, int]:
    return {PHASES[network.node_phase[node]]: int(network.node_number[node]) for node in network.buses[device.bus].hot}


def _connection(network: Network, device: Device, customer: Customer) -> str:
    """The settings that put a device on a customer's phases, at the same rated voltage per unit."""
    bus, leg, phases = network.buses[device.bus], device.legs[0], customer.phases
    if phases == phases_of(network, device):
        return ""
    nodes = _nodes_by_phase(network, device)
    if not set(phases) <= nodes.keys() or bus.wiring == "split":
        raise InputError(
            f"{customer.where} puts {device.name} on {phases}, but its bus {bus.name} has {''.join(nodes)} only, and "
            "no tap can be reconnected to suit all the records behind it. Correct the records or the model."
        )
    was_delta = leg.start in bus.hot and leg.end in bus.hot
    if len(phases) == 1 and (bus.wiring == "delta" or bus.high_leg):
        raise InputError(
            f"{customer.where} puts {device.name} on {phases}, but its bus has no neutral. Give two phases."
        )
    delta = len(phases) > 1 and (was_delta or bus.wiring == "delta")
    numbers = [nodes[phase] for phase in phases]
    if not delta:
        neutral = bus.neutral if was_delta else leg.end if leg.start in bus.hot else leg.start
        numbers.append(0 if neutral == GROUND else int(network.node_number[neutral]))
    kv = leg.base_v / 1000 / (_SQRT3 if was_delta else 1) * (_SQRT3 if len(phases) > 1 else 1)
    legs = 1 if delta and len(phases) == TWO_PHASE else len(phases)
    terminal = quoted(".".join([bus.name, *map(str, numbers)]))
    return f"phases={legs} conn={'delta' if delta else 'wye'} bus1={terminal} kv={kv:.15g}"
