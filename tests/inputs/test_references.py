import pytest

import pp_restoration as ppr
from pp_restoration.cli.news import elements

from ..support.files_support import assert_same, feeder
from ..support.heat_support import loop


def coupled(bus, junction, depot):
    net, heat_net = feeder(), loop()
    net.bus["name"] = ["Primary", "Clinic", "Works", "Mill"]
    heat_net.junction.loc[0, "name"] = "Plant"
    ppr.create_electric_heater(net, bus, 0.1, heat_junction=0)
    ppr.create_electric_heater(net, bus, 0.2, heat_junction=junction)
    ppr.create_chp(net, bus, 0.3, heat_junction=junction)
    ppr.create_chp(net, 1, 0.3, heat_junction=0)
    net.meg["depot_bus"] = depot
    return ppr.Study(net, heat_net, steps=2, travel_h={3: {1: 0.5}})


def test_names_give_the_study_that_indices_give():
    assert_same(coupled("Works", "plant", "Mill")._problem, coupled(2, 0, 3)._problem)


def test_unknown_names_are_refused_with_their_place():
    with pytest.raises(ppr.InputError) as caught:
        coupled(2, "Plan", "Mil")
    assert "sgen 0, heat_junction, junction 'Plan': not in the net" in str(caught.value)
    assert "meg 0, depot_bus, bus 'Mil': not in the net" in str(caught.value)


def test_typed_digits_are_names_only_if_none_is_an_index():
    net = feeder()
    net.line["name"] = ["20", "30", "40", "50"]
    assert elements(net, "--damaged", ["line:50"]) == [("line", "50")]
    assert elements(net, "--damaged", ["line:50", "line:20"]) == [("line", 50), ("line", 20)]
