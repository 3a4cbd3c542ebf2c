"""What `connect` prints."""

from phaseswap_pp.report.evidence import check_headline
from phaseswap_pp.report.formatting import decimals_for, fixed, loss_decimals, stop
from phaseswap_pp.report.screen import Screen
from phaseswap_pp.report.tables import Column, Table
from phaseswap_pp.results.connections import Connections, Headroom


def print_connections(answer: Connections) -> None:
    screen, check = Screen(), answer.verification
    screen.say(_headline(answer), "bold green" if answer.ok else "bold red")
    screen.say(check_headline(check) if check else "Not checked by OpenDSS.")
    for problem in check.problems if check else ():
        screen.say(stop(problem), "red", bullet="! ")
    screen.say()
    screen.table(_table(answer))
    for room, _ in answer.phases:
        if room.unmet:
            screen.say(f"On {room.phase}: {stop('; '.join(room.unmet))}", "yellow", bullet="! ")


def _headline(answer: Connections) -> str:
    what = f"{abs(answer.kw):,.10g} kW of {'load' if answer.kw > 0 else 'generation'} at bus {answer.bus}"
    best = answer.phases[0][0]
    if answer.verification is not None and not answer.verification.passed:
        return f"No answer for {what}: the check failed."
    if best.limits_met:
        return f"Connect {what} to {best.phase}." + (f" That can take up to {_room(best)} kW." if best.max_kw else "")
    roomiest = max((room for room, _ in answer.phases), key=lambda room: room.max_kw or 0)
    most = f"The most is {_room(roomiest)} kW, on {roomiest.phase}." if roomiest.max_kw else "None has any room."
    return f"No phase can take {what} within the limits. {most}"


def _room(room: Headroom) -> str:
    return "any" if room.max_kw is None else fixed(room.max_kw, decimals_for(room.max_kw, 4))


def _table(answer: Connections) -> Table:
    rooms, states = [room for room, _ in answer.phases], [answer.before, *(state for _, state in answer.phases)]
    figures = (
        ("Loss kW", "loss_kw", loss_decimals(answer.before.loss_kw)),
        ("Lowest pu", "v_min_pu", 4),
        ("Highest pu", "v_max_pu", 4),
        ("Unbalance %", "vuf_max_percent", 3),
        ("Loading %", "loading_max_percent", 1),
    )
    bound = [" at ".join(filter(None, (room.limit, room.limit_place))) for room in rooms]
    columns = [
        Column("Phase", ["Without", *(room.phase for room in rooms)], "text"),
        *(
            Column(title, [fixed(state.get(key) if state else None, places) for state in states])
            for title, key, places in figures
        ),
        Column("Limits", ["", *("met" if room.limits_met else "NOT met" for room in rooms)], "text"),
        Column("Max kW", ["", *map(_room, rooms)]),
        Column("Bound by", ["", *bound], "text"),
    ]
    return Table(columns, [f"The voltage band is {answer.limits.v_min_pu:.5g} to {answer.limits.v_max_pu:.5g} pu."])
