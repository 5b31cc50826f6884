import numpy as np
import pandapower as pp
from pandapower.protection.protection_devices.fuse import Fuse

import pp_restoration as ppr
from pp_restoration.convert.power.fuses import fuse_ratings

from ..support.power_support import feeder
from ..support.systems import solve

RATINGS = {10: 0.063, 11: 0.04, 12: np.nan, 13: 0.025, 14: np.nan, 17: 0.05}


def fused():
    net = feeder(10, load_mw=0.02)
    ppr.create_meg(net, 0.5)
    kinds = ["CB", "Fuse", "FUSE", "fuse", None, "LS", None, "fuse"]
    in_ka = [0.4, 0.04, np.nan, 0.4, 0.4, 0.4, 0.4, 0.05]
    for line, (kind, ka) in enumerate(zip(kinds, in_ka, strict=True)):
        pp.create_switch(net, line, line, "l", type=kind, in_ka=ka, index=10 + line)
    Fuse(net, 10, "HV 63A")
    Fuse(net, 13, rated_i_a=25)
    Fuse(net, 13, rated_i_a=100)
    Fuse(net, 14)
    Fuse(net, 15, rated_i_a=25, in_service=False)
    Fuse(net, 17)
    return net


def test_a_fuse_is_a_device_in_service_or_a_type_of_switch():
    np.testing.assert_equal(fuse_ratings(fused()), RATINGS)
    assert fuse_ratings(feeder()) == {}


def test_fuses_are_saved_with_a_plan(tmp_path):
    ppr.to_json(solve(ppr.Study(fused(), steps=1), gap=0.5), tmp_path / "plan.json")
    net = ppr.from_json(tmp_path / "plan.json").study.net
    np.testing.assert_equal(fuse_ratings(net), RATINGS)
    assert net.characteristic.object[0](400.0) == fused().characteristic.object[0](400.0)


def test_a_fuse_without_its_switch_or_with_a_bad_rating_is_pointed_out():
    net = fused()
    net.switch = net.switch.drop([14, 15])
    net.protection.object[1].rated_i_a = "25 A"
    lost, unrated = (text for text in ppr.Study(net).warnings if text.startswith("protection"))
    assert lost.startswith("protection 3: the switch_index of this Fuse is not in net.switch")
    assert unrated.startswith("protection 1: the rated_i_a")


def test_a_plan_keeps_to_the_rating_of_a_fuse():
    net = feeder(3, load_mw=2.0)
    for line in (0, 1):
        pp.create_switch(net, line, line, "l", in_ka=[np.nan, 0.4][line])
    Fuse(net, 0, "HV 100A")
    Fuse(net, 1, "HV 25A")
    plan = solve(ppr.Study(net, steps=1, live_grids=[0]), ac_margins=True)
    pp.runpp(written := ppr.apply_plan(plan)[0], numba=False)
    assert 0.022 < written.res_line.i_ka[1] <= 0.025 * 1.005
    assert written.switch.in_ka.tolist() == [0.1, 0.025] and net.switch.in_ka[1] == 0.4
