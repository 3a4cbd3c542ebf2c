import pytest
from simulated_field import metered, simulate, street

WRONG = {"Load.house4": 2, "Load.house8": 1}


@pytest.fixture(scope="session")
def master(tmp_path_factory):
    return street(tmp_path_factory.mktemp("street"), "ABC" * 4, kw=2.5, metres=25)


@pytest.fixture(scope="session")
def field(master):
    """A week in which houses 4 and 8, on record on B and C, are on A."""
    return simulate(master, "head", 0, steps=336, step_hours=0.5, wrong=WRONG)


@pytest.fixture
def volts(field):
    return metered(field, 0, noise=0.002)[0]


@pytest.fixture
def powers(field):
    return {"profiles": field.kw, "profile_unit": "kw"}
