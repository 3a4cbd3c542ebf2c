"""What a plan may aim to lower."""

from typing import NamedTuple


class Objective(NamedTuple):
    label: str
    key: str  # Its figure, in a State and in a Move.
    unit: str


OBJECTIVES = {
    "loss": Objective("losses", "loss_kw", "kW"),
    "unbalance": Objective("voltage unbalance", "vuf_max_percent", "%"),
    "neutral": Objective("neutral current", "neutral_current_a", "A"),
}
