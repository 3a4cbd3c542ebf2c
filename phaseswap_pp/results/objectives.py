"""What a plan may aim to lower."""

from typing import NamedTuple


class Objective(NamedTuple):
    label: str
    unit: str
    key: str  # Its figure in a Move.
    title: str  # Of a column.
    decimals: int = 3


OBJECTIVES = {
    "loss": Objective("losses", "kW", "loss_kw", "Loss kW"),
    "unbalance": Objective("voltage unbalance", "%", "vuf_max_percent", "Unbalance %"),
    "neutral": Objective("neutral current", "A", "neutral_current_a", "Neutral A"),
    "voltage": Objective("voltage range", "pu", "v_range_pu", "Range pu", 4),
    "loading": Objective("highest loading", "%", "loading_percent", "Loading %", 1),
}
