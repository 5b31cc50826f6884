"""Small solved plans for the tests of plots and reports."""

from functools import cache

import pandapower as pp
import pandas as pd

import pp_restoration as ppr

from . import pipes as ps
from .files_support import feeder, strikes
from .heat_support import bare_loop

MARKUP = '<script>x("$\\frac$")</script> & _b'
HISTORY = strikes((0, "line", 20, 1), (1, "line", 20, 0), (2, "line", 10, 1), (3, None, None, None))


@cache
def ring_plan():
    """A 0.5 MW MEG at bus 3 for 0.6 MW. Bus 4 is stranded, and bus 5 is destroyed."""
    net = feeder()
    pp.create_buses(net, 2, 20.0)
    pp.create_line_from_parameters(net, 2, 4, 1.0, 0.2, 0.1, 0.0, 0.3, index=50)
    pp.create_motor(net, 4, 0.09, 0.9, efficiency_percent=90.0, name=MARKUP)
    pp.create_asymmetric_load(net, 4, p_a_mw=0.01, p_b_mw=0.02, name="=1+1")
    pp.create_load(net, 5, 0.1, index=9, name="Farm")
    net.line["switchable"] = net.line.index != 30  # leaves one best layout: open 20, close 40
    net.load["priority"] = [1, 2, 3]
    net.bus.loc[3, "name"] = net.line.loc[20, "name"] = net.meg.loc[0, "name"] = MARKUP
    damaged = {"line": [50], "bus": [5]}
    study = ppr.Study(net, strikes=HISTORY, steps=2, damaged=damaged, name=MARKUP)
    return ppr.solve(study, method="stochastic", meg_buses={0: 3}, progress=False)


@cache
def heat_plan():
    """A CHP that is too small for a heat exchanger's demand, and half-hour steps."""
    heat_net = bare_loop(6, u=0.0)
    ps.create_flow_control(heat_net, 1, 5, 2.0)
    ps.create_heat_exchanger(heat_net, 4, 2, 2e5, 100.0, name="Baths")
    ps.create_heat_exchanger(heat_net, 5, 4, 0.0, 100.0, name="Idle")
    net = feeder()
    ppr.create_chp(net, 0, 0.1, heat_junction=0, heat_per_power=1.0)
    profiles = {"heat_exchanger.qext_w": pd.DataFrame({0: [2e5, 1e5, 3e5, 4e5, 4e5, 4e5]})}
    study = ppr.Study(net, heat_net, steps=6, step_h=0.5, profiles=profiles)
    fixed = {"meg_buses": {0: 3}, "reconfigure": False, "ac_margins": False}
    return ppr.solve(study, method="stochastic", progress=False, **fixed)
