"""The vectors are those of Tables 3 to 5 in Cortés-Caicedo et al., Symmetry 13(8), 1329, 2021 (CC BY 4.0).

The losses were worked out from the authors' data by another program, to one more digit than the paper prints.
"""

import pytest
from command_support import phaseswap, refusal

import phaseswap_pp as ps

VECTORS = [
    ("node8", "6151441", 10.58689),
    ("node8", "6151211", 10.58689),
    ("node8", "5345663", 10.58689),
    ("node8", "2454643", 10.58686),
    ("node25", "113521112651536633135243", 72.29171),
    ("node25", "124561231543355233542223", 72.28862),
    ("node25", "444265253631422123352534", 72.32947),
    ("node25", "424563231543355233542223", 72.28862),
    ("node37", "41164464116521231514326532165214123", 61.57849),
    ("node37", "41153423113221352313612332112414124", 61.48003),
    ("node37", "44435335653245355355652664654432542", 61.47809),
]


@pytest.mark.parametrize(
    ("case", "wye_kw", "by_phase_kw", "delta_kw"),
    [
        ("node8", 13.99252, (1.7158, 2.3305, 9.9462), 11.03982),
        ("node25", 75.42059, (36.8801, 14.7860, 23.7545), 73.42035),
        ("node37", 76.13568, (27.1532, 11.9143, 37.0683), 65.17316),
    ],
)
def test_base_cases(case, wye_kw, by_phase_kw, delta_kw):
    state = ps.evaluate(case)
    assert state.loss_kw == pytest.approx(wye_kw, abs=1e-4)
    assert state.loss_by_phase_kw == pytest.approx(by_phase_kw, abs=1e-4)
    assert ps.evaluate(f"{case}-delta").loss_kw == pytest.approx(delta_kw, abs=1e-4)


@pytest.mark.parametrize(("case", "codes", "loss_kw"), VECTORS)
def test_published_vectors(case, codes, loss_kw):
    assert ps.evaluate(case, connections=list(map(int, codes))).loss_kw == pytest.approx(loss_kw, abs=1e-4)


@pytest.mark.parametrize("text", ["2,4,5,4,6,4,3", "{2, 4, 5, 4, 6, 4, 3}", "2 4 5 4 6 4 3"])
def test_a_vector_as_it_is_copied(text):
    state = phaseswap("evaluate", "node8", "--connections", text, "--json").json
    assert state["loss_kw"] == pytest.approx(10.58686, abs=1e-5)


def test_exhaustive_finds_the_optimum():
    plan = ps.optimize("node8", method="exhaustive", allow_reversal=True)
    assert plan.after.loss_kw == pytest.approx(10.58686, abs=1e-5)
    assert plan.verification.loss_after_kw == pytest.approx(10.58686, abs=1e-5)


def test_exhaustive_refuses_by_size():
    message = refusal("optimize", "node37", "--method", "exhaustive")
    assert f"{3**24:,} candidates" in message


@pytest.mark.parametrize("case", ["node8", "node25", "node8-delta", "node25-delta"])
@pytest.mark.parametrize("reversal", [False, True])
def test_a_plans_vector_gives_its_loss(case, reversal):
    plan = ps.optimize(case, method="icsa", iterations=20, allow_reversal=reversal, verify=False)
    assert plan.saving_kw > 0
    assert ps.evaluate(case, connections=plan.connections).loss_kw == pytest.approx(plan.after.loss_kw, rel=1e-9)
    assert reversal or set(plan.connections) <= {1, 2, 3}
