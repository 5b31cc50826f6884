"""AcFlow on a converted net against pandapower, which proves the converter too."""

import numpy as np
import pandapower as pp
import pytest

from pp_restoration.physics.acflow import AcFlow

from ..support.power_support import NETS, bus_voltages, convert, example, feeder, injections


def solve_as_delivered(net):
    problem, _ = convert(net, live_grids=list(net.ext_grid.index))
    grid, units = problem.grid, problem.units
    grids = units.of_kind("grid")
    flow = AcFlow(grid, grid.joined, units.node[grids])
    return grid, flow.solve(injections(problem, 1.0), units.vm_pu[grids, None])


@pytest.mark.parametrize("name", NETS)
def test_matches_runpp(name):
    net = example(name)
    if name == "multivoltage":
        net.load["scaling"] = 0.5
    for table in ("gen", "xward", "storage"):
        net[table]["in_service"] = False
    grid, result = solve_as_delivered(net)
    pp.runpp(net, numba=False)

    assert result.converged.all()
    assert result.vm_pu[grid.bus >= 0, 0] == pytest.approx(
        bus_voltages(net, grid), abs=1e-6, nan_ok=True
    )
    supplied = net.res_ext_grid.p_mw + 1j * net.res_ext_grid.q_mvar
    assert result.slack_mva[:, 0] == pytest.approx(supplied.to_numpy(), abs=1e-5)
    loading = {}
    for (kind, index), value in zip(grid.ref, result.loading[:, 0], strict=True):
        key = kind.partition("_")[0], index
        loading[key] = max(value, loading.get(key, 0.0))
    for table, tolerance in (("line", 1e-5), ("trafo", 3e-3), ("trafo3w", 3e-3), ("switch", 1e-5)):
        percent = net[f"res_{table}"].loading_percent.dropna()
        if "max_loading_percent" in net[table]:
            percent *= 100 / net[table].max_loading_percent.fillna(100)[percent.index]
        rows = [index for index in percent.index if (table, index) in loading]
        ours = [loading[table, index] for index in rows]
        assert ours == pytest.approx(percent[rows].to_numpy() / 100, abs=tolerance)


def test_two_buses_match_the_closed_form_until_the_voltage_collapses():
    net = feeder(2)
    net.line[["r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"]] = 40.0, 0.0, 0.0
    grid = convert(net)[0].grid
    demand = np.array([0.0, 1.0, 2.4, 2.6])  # 0.1 pu of resistance carries 2.5 MW at most
    flow = AcFlow(grid, grid.joined, np.array([0]))
    result = flow.solve(np.array([0 * demand, -demand], dtype=complex), np.ones((1, 4)))
    assert result.converged.tolist() == [True, True, True, False]
    assert result.vm_pu[1, :3] == pytest.approx(0.5 + np.sqrt(0.25 - 0.1 * demand[:3]))
    assert np.isnan(result.vm_pu[:, 3]).all()


def test_lone_slack_and_dead_nodes():
    problem, _ = convert(feeder(3))
    grid, none = problem.grid, np.zeros((2, 2), dtype=bool)
    result = AcFlow(grid, none, np.array([1])).solve(injections(problem, 1.0), np.array([[1.03]]))
    assert result.vm_pu[:, 0] == pytest.approx([np.nan, 1.03, np.nan], nan_ok=True)
    assert result.slack_mva[0, 0] == pytest.approx(0.2 + 0.06j)
    dark = AcFlow(grid, grid.joined, np.array([], dtype=int))
    assert np.isnan(dark.solve(injections(problem, 1.0), np.zeros((0, 1))).vm_pu).all()


def test_two_slacks_in_one_island_are_an_error():
    grid = convert(feeder(3))[0].grid
    with pytest.raises(ValueError, match="more than one slack"):
        AcFlow(grid, grid.joined, np.array([0, 2]))
