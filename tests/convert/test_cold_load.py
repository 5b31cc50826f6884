import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr

from ..support.power_support import convert, feeder


def test_only_what_consumes_has_a_cold_load_factor():
    net = feeder()
    pp.create_motor(net, 1, 0.1, 0.9)
    pp.create_sgen(net, 2, 0.1)
    net.load["cold_load_factor"] = [2.0, None, 1.5]
    net.motor["cold_load_factor"], net.sgen["cold_load_factor"] = 6, 3
    both_ways = {("load", "p_mw"): pd.DataFrame({2: [0.1, -0.1]})}
    loads = convert(net, steps=2, profiles=both_ways)[0].loads
    assert dict(zip(zip(loads.ref, loads.feeds, strict=True), loads.cold_factor, strict=True)) == {
        (("load", 0), False): 2,
        (("load", 1), False): 1,
        (("load", 2), False): 1.5,
        (("load", 2), True): 1,
        (("motor", 0), False): 6,
        (("sgen", 0), True): 1,
    }


@pytest.mark.parametrize("bad", [0.5, 0, -2, np.inf, "twice"])
def test_a_bad_factor_is_refused_once(bad):
    net = feeder()
    net.load["cold_load_factor"] = [1, bad, 2]
    with pytest.raises(ppr.InputError, match=r"^load 1: cold_load_factor must be"):
        ppr.Study(net)


def test_a_study_file_sets_it(tmp_path):
    pp.to_json(feeder(), str(tmp_path / "net.json"))
    (tmp_path / "study.toml").write_text(
        'net = "net.json"\n[[set]]\ncolumn = "load.cold_load_factor"\nvalue = 2\nelements = [1]\n'
    )
    assert ppr.read_study(tmp_path / "study.toml")._problem.loads.cold_factor.tolist() == [1, 2, 1]
