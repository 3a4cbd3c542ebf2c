"""Whole nets: the native power flow against `runpp_3ph` and OpenDSS."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as shipped
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_nets import SOURCE, assert_agreement, cable, customer, empty_net, plain_runpp_kw, transformer

from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.adapters.pandapower.net_files import quietly
from phaseswap_pp.errors import InputError
from phaseswap_pp.options import Inputs


@pytest.mark.parametrize("scenario", ["on_peak_566", "off_peak_1", "off_peak_1440"])
def test_european_lv(scenario):
    with quietly():
        net = shipped.ieee_european_lv_asymmetric(scenario)
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(net), rel=1e-5)
    assert not solved.notes
    if scenario == "on_peak_566":
        assert solved.loss_kw == pytest.approx(2.084664, abs=1e-6)


def generated_net(seed, *, meshes, sources, group, shift, tap_side, delta_share):
    """A 20 kV cable with an ext_grid at one or both ends, and a low-voltage net fed from each."""
    rng, net = np.random.default_rng(seed), empty_net()
    net.f_hz = rng.choice([50.0, 60.0])
    indices = rng.permutation(90)[: rng.integers(6, 14)].tolist()
    high, low = indices[:2], indices[2:]
    for bus in indices:
        pp.create_bus(net, 20.0 if bus in high else 0.4, index=bus)
    cable(net, *high, 3.0, g_us_per_km=0.1)
    customer(net, high[1], rng.uniform(0, 200, 3))
    for number in range(sources):
        pp.create_ext_grid(net, high[number], vm_pu=rng.uniform(1, 1.003), va_degree=20 + 0.1 * number, **SOURCE)
        tap = {"tap_side": tap_side, "tap_neutral": 0, "tap_pos": rng.integers(-2, 3), "tap_step_percent": 1.5}
        tap |= {"tap_changer_type": "Ratio", "parallel": rng.integers(1, 3)}
        transformer(net, high[1 - number], low[-number], vector_group=group, shift_degree=shift, **tap)
    pairs = [(low[rng.integers(place)], low[place]) for place in range(1, len(low))]
    for near, far in pairs + [rng.choice(low, 2, replace=False) for _ in range(meshes)]:
        cable(net, near, far, rng.uniform(0.01, 0.08), parallel=rng.integers(1, 3))
    for bus in low:
        common = {"type": "delta" if rng.random() < delta_share else "wye", "scaling": rng.uniform(0.5, 1.2)}
        customer(net, bus, rng.uniform(1, 8, 3) * rng.permutation([1, rng.integers(2), 0]), **common)
        if rng.random() < 0.4:
            customer(net, bus, rng.permutation([4, 0, 0]), create=pp.create_asymmetric_sgen, **common)
        if rng.random() < 0.3:
            rng.choice([pp.create_load, pp.create_sgen])(net, bus, 0.004, 0.001, **common)
    return net


@settings(max_examples=10)
@given(
    st.builds(
        generated_net,
        st.integers(0, 10**6),
        meshes=st.integers(0, 3),
        sources=st.integers(1, 2),
        group=st.sampled_from(["Dyn", "YNyn"]),
        shift=st.sampled_from([0, 30, 90, 150, 180, 330]),
        tap_side=st.sampled_from(["hv", "lv"]),
        delta_share=st.sampled_from([0, 0.5, 1]),
    )
)
def test_generated_nets(net):
    assert assert_agreement(net).loss_kw == pytest.approx(plain_runpp_kw(net), rel=1e-5)


@pytest.mark.parametrize(
    "build",
    [
        shipped.create_cigre_network_lv,
        lambda: shipped.create_cigre_network_mv(with_der="all"),
        lambda: pp.from_json(str(Path(shipped.__file__).with_name("mv_oberrhein.json"))),  # Without its power flow.
        shipped.create_kerber_landnetz_freileitung_1,
    ],
    ids=["cigre-lv", "cigre-mv", "oberrhein", "kerber"],
)
def test_shipped_nets_with_typical_zero_sequence_data(build):
    with quietly():
        net = build()
    for number, (bus, mw) in enumerate(zip(net.load.bus[-5:], net.load.p_mw[-5:], strict=True)):
        customer(net, bus, np.roll([200 * mw, 0, 0], number // 3))
    with pytest.raises(InputError, match="--assume-zero-sequence"):
        open_model(net, Inputs())
    solved = assert_agreement(net, assume_zero_sequence=True)
    assert "Assumed r0_ohm_per_km = 4 x r_ohm_per_km for" in " ".join(solved.network.assumptions)
    assert len(solved.board.points) == len(net.asymmetric_load)
    assert "r0_ohm_per_km" not in net.line
