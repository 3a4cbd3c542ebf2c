"""A feeder that is small enough to reason about, with a lateral, a service transformer and a very small load."""

from itertools import pairwise

FEEDER = """\
Clear
New Circuit.small basekv=12.47 pu=1.02 bus1=source mvasc3=300 mvasc1=250
New LineCode.three nphases=3 r1=0.3 x1=0.4 r0=0.7 x0=1.3 units=km
New LineCode.one nphases=1 rmatrix=[0.6] xmatrix=[0.7] cmatrix=[8] units=km
New Line.feed bus1=source bus2=head linecode=three length=0.1 units=km
New Line.trunk bus1=head bus2=mid linecode=three length=4 units=km
New Line.tail bus1=mid bus2=end linecode=three length=3 units=km
New Line.tap bus1=mid.1 bus2=t1.1 linecode=one length=1 units=km
New Line.spur bus1=t1.1 bus2=t2.1 linecode=one length=1 units=km
New Transformer.pole phases=1 windings=3 buses=[t2.1.0 home.1.0 home.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
New LoadShape.day npts=6 interval=4 mult=[0.4 0.6 1 0.8 0.9 0.5]
New Load.farm phases=1 bus1=t1.1 kv=7.2 kw=300 pf=0.95 daily=day vminpu=0.7
New Load.house phases=1 bus1=home.1.2 conn=delta kv=0.24 kw=25 pf=0.95 daily=day vminpu=0.7
New Load.mill phases=1 bus1=end.1 kv=7.2 kw=400 pf=0.9 daily=day vminpu=0.7
New Load.shop phases=1 bus1=end.2 kv=7.2 kw=250 pf=0.9 vminpu=0.7
New Load.pump phases=3 bus1=end kv=12.47 kw=300 pf=0.85 conn=delta model=5 vminpu=0.7
New Load.lamp phases=1 bus1=mid.3 kv=7.2 kw=0.00001 pf=1
"""
ENDING = "Set VoltageBases=[12.47 0.208]\nCalcVoltageBases\nSolve\n"


def small_feeder(folder, *extra, flattened=False):
    """A master that asks for a report cannot be redirected to, so its rephased.dss is a whole script."""
    path = folder / "master.dss"
    text = FEEDER + "".join(f"{line}\n" for line in extra) + ENDING + "Show voltages\n" * flattened
    path.write_text(text, encoding="utf-8")
    return path


def written(folder, text):
    (folder / "master.dss").write_text(text, encoding="utf-8")
    return folder / "master.dss"


def small_net():
    import pandapower as pp

    net = pp.create_empty_network()
    high, *low = pp.create_bus(net, 20.0), *pp.create_buses(net, 4, 0.4)
    pp.create_ext_grid(net, high, s_sc_max_mva=200, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    pp.create_transformer_from_parameters(
        net, high, low[0], 0.4, 20, 0.4, 1.2, 4, 0.5, 0.2, shift_degree=150, vector_group="Dyn",
        vk0_percent=4, vkr0_percent=1.2, mag0_percent=100, mag0_rx=0, si0_hv_partial=0.9,
    )  # fmt: skip
    for near, far in pairwise(low):
        pp.create_line_from_parameters(
            net, near, far, 0.08, 0.2, 0.08, 200, 0.3, r0_ohm_per_km=0.8, x0_ohm_per_km=0.3, c0_nf_per_km=100
        )
    pp.create_asymmetric_load(net, low[1], p_a_mw=0.02, q_a_mvar=0.005)
    pp.create_asymmetric_load(net, low[2], p_a_mw=0.012, p_b_mw=0.004, q_b_mvar=0.001)
    pp.create_asymmetric_load(net, low[3], p_a_mw=0.009, p_c_mw=0.002, type="delta")
    pp.create_asymmetric_sgen(net, low[3], p_b_mw=0.004)
    pp.create_load(net, low[2], 0.015, 0.003)
    return net


def with_profiles(net):
    import pandas as pd
    from pandapower.control import ConstControl
    from pandapower.timeseries import DFData

    data = DFData(pd.DataFrame({"one": [0.005, 0.03, 0.01], "two": [0.01, 0.002, 0.02]}))
    ConstControl(net, "asymmetric_load", "p_a_mw", [0, 1], profile_name=["one", "two"], data_source=data)
    return net
