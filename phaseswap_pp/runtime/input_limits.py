"""The sizes beyond which input is refused. Each is well above real use."""

import stat
from pathlib import Path

from phaseswap_pp.errors import InputError

MAX_FILE_BYTES = 1 << 30
MAX_PLAN_BYTES = 64 << 20
MAX_SCRIPT_COMMANDS = 5_000_000
MAX_SCRIPT_FILES = 100_000
MAX_NODES = 1_000_000
MAX_NESTING = 64
MAX_STEPS = 1_100_000
MAX_SERIES_VALUES = 500_000_000


def check_file(path: Path, most_bytes: int = MAX_FILE_BYTES, *, if_absent: str = "") -> None:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"{path} does not exist. {if_absent}".strip()) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder. Name a file.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is not an ordinary file. Save its content to one.")
    if status.st_size > most_bytes:
        raise InputError(f"{path} has {status.st_size >> 20:,} MB; the limit is {most_bytes >> 20:,} MB.")


def check_nodes(count: int) -> None:
    if count > MAX_NODES:
        raise InputError(f"The model has {count:,} nodes; the limit is {MAX_NODES:,}. Study one feeder at a time.")


def check_steps(steps: int, columns: int = 1) -> None:
    if steps > MAX_STEPS or steps * columns > MAX_SERIES_VALUES:
        raise InputError(
            f"The time series has {steps:,} steps of {columns:,} columns; the limits are {MAX_STEPS:,} steps and "
            f"{MAX_SERIES_VALUES:,} values. Use a coarser step or a shorter period."
        )
