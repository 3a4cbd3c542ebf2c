"""Rephase a village street that is built in pandapower, and let pandapower confirm the saving."""

import pandapower as pp

import phaseswap_pp as ps

HOUSES_KW = [("a", 6.0), ("a", 4.5), ("b", 3.0), ("a", 7.5), ("c", 2.0), ("a", 5.0), ("b", 4.0), ("a", 6.5)]


def village_street() -> pp.pandapowerNet:
    """Eight single-phase houses, most of them on phase a, and one PV roof."""
    net = pp.create_empty_network("Village street", sn_mva=0.01)
    grid, bus = pp.create_bus(net, 20.0), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, grid, s_sc_max_mva=100, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    pp.create_transformer_from_parameters(
        net, grid, bus, sn_mva=0.16, vn_hv_kv=20, vn_lv_kv=0.4, vk_percent=4, vkr_percent=1.5, pfe_kw=0.3,
        i0_percent=0.25, shift_degree=150, vector_group="Dyn", vk0_percent=4, vkr0_percent=1.5,
        mag0_percent=10_000, mag0_rx=0, si0_hv_partial=0.9,
    )  # fmt: skip
    for number, (phase, kw) in enumerate(HOUSES_KW, 1):
        previous, bus = bus, pp.create_bus(net, 0.4)
        pp.create_line_from_parameters(
            net, previous, bus, length_km=0.04, r_ohm_per_km=0.32, x_ohm_per_km=0.08, c_nf_per_km=260,
            r0_ohm_per_km=1.28, x0_ohm_per_km=0.32, c0_nf_per_km=260, max_i_ka=0.24,
        )  # fmt: skip
        pp.create_asymmetric_load(net, bus, name=f"House {number}", **{f"p_{phase}_mw": kw / 1000})
    pp.create_asymmetric_sgen(net, bus, name="PV roof", p_c_mw=0.004)
    return net


def runpp_loss_kw(net: pp.pandapowerNet) -> float:
    pp.runpp_3ph(net, numba=False)
    columns = ["pl_a_mw", "pl_b_mw", "pl_c_mw"]
    return 1000 * sum(results[columns].to_numpy().sum() for results in (net.res_line_3ph, net.res_trafo_3ph))


if __name__ == "__main__":
    net = village_street()
    plan = ps.optimize(net, max_moves=3)
    print(plan.moves.to_string())
    rephased = ps.apply(net, plan)
    print(f"phaseswap: {plan.before.loss_kw:.4f} kW before, {plan.after.loss_kw:.4f} kW after")
    print(f"runpp_3ph: {runpp_loss_kw(net):.4f} kW before, {runpp_loss_kw(rephased):.4f} kW after")
