"""Ways to run a study in these tests."""

from unittest import mock

import phaseswap_pp as ps
from phaseswap_pp.search import hybrid

WAYS = ("exhaustive", "crows")


def optimize(model, way="exhaustive", **options):
    """The way "crows" is the hybrid method's own search, which it skips where it can enumerate the problem."""
    with mock.patch.object(hybrid, "_WORK_TO_ENUMERATE", 0):
        return ps.optimize(model, **{"method": "hybrid" if way == "crows" else way, "verify": False} | options)
