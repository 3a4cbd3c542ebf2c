"""Opens and saves pandapower's files."""

import contextlib
import json
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from phaseswap_pp import bounds, files
from phaseswap_pp.adapters.pandapower.safety import vet
from phaseswap_pp.errors import InputError


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """pandapower's notices speak of its own internals. What matters to a study is said in our warnings."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def european_lv() -> Any:
    with quietly():
        from pandapower.networks import ieee_european_lv_asymmetric

        return ieee_european_lv_asymmetric("on_peak_566")


def to_json(net: Any) -> str:
    with quietly():
        import pandapower

        return pandapower.to_json(net)


def from_own_json(text: str) -> Any:
    """For text that `to_json` has just made."""
    with quietly():
        import pandapower

        return pandapower.from_json_string(text)


def open_net(path: Path) -> tuple[Any, str]:
    """The net, and the version of pandapower that saved it."""
    text = None if path.suffix.lower() == ".xlsx" else _vetted_json(path)
    if text is None:
        _vet_workbook(path)
    with quietly():
        import pandapower

        try:
            net = pandapower.from_excel(str(path), convert=False) if text is None else pandapower.from_json_string(text)
            saved_by = str(net.get("version"))
            pandapower.convert_format(net)
        except Exception as error:  # Its reader raises anything at all on a damaged file.
            raise InputError(f"pandapower cannot read {path}: {error}. Save the net again with `to_json`.") from error
    return net, saved_by


def _vetted_json(path: Path) -> str:
    text = files.read_text(path)
    try:
        parsed = json.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested more than {bounds.MAX_NESTING} deep, which is the limit.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    vet(parsed, str(path))
    if not isinstance(parsed, dict) or not (parsed.get("_class") == "pandapowerNet" or "bus" in parsed):
        raise InputError(f"{path} is not a pandapower net. Save one with `pandapower.to_json`.")
    return text


def _vet_workbook(path: Path) -> None:
    import pandas as pd

    files.check_workbook(path)
    try:
        sheets = pd.read_excel(path, sheet_name=None, header=None, engine="openpyxl")
    except Exception as error:
        raise InputError(f"{path} cannot be read as an Excel workbook: {error}.") from error
    if "bus" not in sheets:
        raise InputError(f"{path} is not a pandapower net: it has no sheet `bus`. Save one with `pandapower.to_excel`.")
    vet([sheet.to_numpy().tolist() for sheet in sheets.values()], str(path))
