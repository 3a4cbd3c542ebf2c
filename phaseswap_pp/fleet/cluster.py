"""A Dask cluster as an executor."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import TYPE_CHECKING

from phaseswap_pp.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("phaseswap_pp")
CONNECT_S = 10.0
DESERTED_S = 300.0  # Long enough for a cluster that starts its workers on demand.


@contextlib.contextmanager
def connected(address: str) -> Iterator["Client"]:
    """A client of the scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "phaseswap-pp[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:  # Each transport, and each way to mistype an address, has a class of its own.
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` prints, "
            "such as tcp://HOST:8786."
        ) from None
    try:
        yield client
    finally:
        _close_quietly(client)


def _close_quietly(client: "Client") -> None:
    """A client that is closed while it tries to reconnect logs a traceback, of a loss that the summary names."""

    def refuse(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("distributed.client")
    logger.addFilter(refuse)
    try:
        with contextlib.suppress(OSError):
            client.close()
    finally:
        logger.removeFilter(refuse)


def as_executor(client: "Client") -> tuple[Executor, Callable[[], str]]:
    """Also a function that says why waiting is in vain, if it is: Dask itself waits for a worker for ever."""
    staffed, warned = time.monotonic(), False

    def trouble() -> str:
        nonlocal staffed, warned
        try:
            workers = client.nthreads() if client.status == "running" else None
        except Exception:  # The connection was lost just now.
            workers = None
        if workers:
            staffed, warned = time.monotonic(), False
        elif client.status == "closed":
            return "The connection to the Dask scheduler was lost."
        elif time.monotonic() - staffed > DESERTED_S:
            return f"The Dask cluster had no worker for {DESERTED_S:g} s. Start one with `dask worker ADDRESS`."
        elif not warned:
            warned = True
            _log.warning("The Dask cluster has no worker. The batch waits %g s for one.", DESERTED_S)
        return ""

    return client.get_executor(pure=False), trouble
