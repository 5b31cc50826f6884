"""What the first screen says of the order's checks."""

from pandapower.protection.protection_devices.fuse import Fuse

import pp_restoration as ppr
from pp_restoration.reporting.map.contents import items_of
from pp_restoration.reporting.results import Results
from pp_restoration.reporting.verdicts import safety

from ..support.field_nets import feeder, solve


def test_an_overload_that_the_order_ends_is_no_alarm_and_its_fuse_can_be_found():
    net = feeder([2.0, 0.1])
    net.switch.loc[1, "name"] = "Dairy, fuse"
    Fuse(net, 1, rated_i_a=25)
    ppr.create_meg(net, 0.1, available_h=1.0)
    results = Results(solve(ppr.Study(net, steps=2, live_grids=[0])), None, None)
    assert not results.order.ok.iloc[0]
    assert [v.kind for v in safety(results) if "order" in v.headline] == ["open"]
    assert "Dairy, fuse" in str([item.name for item in items_of(results)])
