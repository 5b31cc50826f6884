"""Transformers that share a tap table each run at their own tap."""

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr

from ..support.systems import solve


def substation(taps):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 110.0))
    steps = pd.Series(range(-9, 10))
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": steps}
    ).assign(
        voltage_ratio=1 + 0.015 * steps, angle_deg=0.0, vk_percent=12 + steps / 4, vkr_percent=0.4
    )
    table = {"tap_dependency_table": True, "id_characteristic_table": 0}
    for tap in taps:
        bus = pp.create_bus(net, 20.0)
        trafo = pp.create_transformer(net, 0, bus, "25 MVA 110/20 kV", tap_pos=tap, **table)
        pp.create_switch(net, 0, trafo, "t")
        pp.create_load(net, bus, 10.0, 3.0)
    return net


def alone_pu(tap):
    pp.runpp(net := substation([tap]), numba=False)
    return net.res_bus.vm_pu[1]


def test_each_has_the_voltage_that_pandapower_gives_it_alone():
    net = substation([-2, 2, 8, 2])
    study = ppr.Study(net, steps=1, live_grids=[0], damaged={"trafo": [2]})
    assert study.warnings[0].startswith("trafo 0, 1, 2, 3: shares its id_characteristic_table")
    plan, expected = solve(study), [alone_pu(-2), alone_pu(2)]
    pp.runpp(written := ppr.apply_plan(plan)[0], numba=False)
    assert written.res_bus.vm_pu[[1, 2]].tolist() == pytest.approx(expected)
    assert plan.res_bus.min_vm_pu[[1, 2]].tolist() == pytest.approx(expected, abs=0.005)
    assert net.trafo.id_characteristic_table.tolist() == [0] * 4
    assert study.replace().warnings == ()
