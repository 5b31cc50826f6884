"""create_meg, create_chp and create_electric_heater, and how their columns are read."""

import numpy as np
import pandapower as pp
import pytest

from pp_restoration.errors import InputError
from pp_restoration.inputs.create import create_chp, create_electric_heater, create_meg

from ..support.power_support import convert, feeder


def plant():
    net = feeder()
    create_meg(net, 2.0)
    create_chp(net, 1, 0.8, heat_junction=7)
    create_electric_heater(net, 2, 0.4, heat_junction=7)
    return net


def test_defaults_are_applied_and_listed():
    problem, findings = convert(plant(), step_h=0.5, heat_sources={7: 4})
    units = problem.units
    assert units.ref == (("meg", 0), ("sgen", 0), ("load", 3))
    assert units.kind == ("meg", "chp", "heater")
    expected = {
        "p_min": [0, 0.16, 0],
        "q_max": [1.5, 0.6, 0],
        "q_min": [-1.5, -0.6, 0],
        "ramp_mw": [np.inf] * 3,
        "cost": [200, 120, 0],
        "reserve_cost": [60, 36, 30],
        "start_cost": [0, 100, 0],
        "stop_cost": [0, 50, 0],
        "no_load_cost": [0, 5, 0],
        "min_up": [0, 4, 0],
        "min_down": [0, 6, 0],
        "heat_source": [-1, 4, 4],
        "heat_ratio": [0, 1.2, 0.98],
    }
    for name, values in expected.items():
        assert getattr(units, name) == pytest.approx(values), name
    assert units.forming.tolist() == [True, True, False]
    assert units.initially_on[:2].tolist() == [False, True]
    listed = "\n".join(findings.assumptions)
    for text in ("cost_per_mwh 200", "heat_per_power 1.2", "efficiency 0.98", "min_down_h 3"):
        assert text in listed


def test_stated_values_survive_later_rows_and_json():
    net = feeder()
    assert create_meg(net, 1.0, ramp_mw_per_h=np.inf, initially_on=True, index=5) == 5
    assert create_meg(net, 1.0, cost_per_mwh=7, ramp_mw_per_h=0.3, name="spare") == 6
    create_meg(net, 1.0, in_service=False)
    create_chp(net, 1, 0.8, heat_junction=7, grid_forming=False)
    create_chp(net, 2, 0.8, heat_junction=7, grid_forming=True)
    pp.create_sgen(net, 3, 0.1)
    problem, _ = convert(pp.from_json_string(pp.to_json(net)), heat_sources={7: 0})
    units = problem.units
    assert units.ref == (("meg", 5), ("meg", 6), ("sgen", 0), ("sgen", 1))
    assert units.ramp_mw[:2].tolist() == [np.inf, 0.3]
    assert units.cost[:2].tolist() == [200, 7]
    assert units.initially_on[:2].tolist() == [True, False]
    assert units.forming[2:].tolist() == [False, True]
    assert ("sgen", 2) in problem.loads.ref


def test_units_take_part_in_the_users_power_flow():
    net = feeder()
    chp = create_chp(net, 1, 0.8, heat_junction=0, p_mw=0.5)
    heater = create_electric_heater(net, 2, 0.4, heat_junction=0, p_mw=0.1)
    pp.runpp(net, numba=False)
    assert (net.res_sgen.p_mw[chp], net.res_load.p_mw[heater]) == (0.5, 0.1)


def test_without_a_heat_net_the_chp_makes_power_and_the_heater_is_off():
    problem, findings = convert(plant())
    assert problem.units.kind == ("meg", "chp")
    assert (problem.units.heat_source == -1).all()
    assert ("load", 3) not in problem.loads.ref
    assert any("power only" in line for line in findings.assumptions)
    assert any("left off" in line for line in findings.assumptions)


def test_a_junction_that_is_no_source_is_refused():
    with pytest.raises(InputError, match=r"sgen 0: heat_junction .* \[3\]"):
        convert(plant(), heat_sources={3: 0})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_p_mw": 0}, "max_p_mw must be a finite number above 0"),
        ({"max_p_mw": "2"}, "max_p_mw must be"),
        ({"max_p_mw": np.inf}, "max_p_mw must be"),
        ({"min_p_mw": 3.0}, "min_p_mw is above max_p_mw"),
        ({"cost_per_mwh": np.nan}, "cost_per_mwh must be"),
        ({"grid_forming": "no"}, "grid_forming must be True or False"),
        ({"bus": 99}, "bus 99 is not in net.bus"),
        ({"heat_junction": None}, "heat_junction must be"),
        ({"index": 0}, "index 0 is taken"),
    ],
)
def test_bad_options_leave_the_net_as_it_was(options, message):
    net = feeder()
    pp.create_sgen(net, 1, 0.1)
    before = net.sgen.copy()
    with pytest.raises(InputError, match=message):
        create_chp(net, **{"bus": 1, "max_p_mw": 1.0, "heat_junction": 0} | options)
    assert net.sgen.equals(before)
