"""The parts of a microgrid that would be energised for nobody."""

import numpy as np

from ...data import Floats, Layout
from ..merit.forest import Forest
from ..recourse import Recourse
from ..space import LayoutSpace

_WORTH_A_SWITCH_KM = 0.1  # shorter stubs, such as spare bays, are not worth sending someone to


def without_idle_parts(
    recourse: Recourse,
    space: LayoutSpace,
    layout: Layout,
    calm: Floats,
    risked: Floats,
    budget: float,
) -> Layout:
    """Open the switch ahead of each part that is dead now and serves nobody on the calm day.

    `calm` [load] is the worth of what each load gets on that day, and `risked` its expected worth
    under the strikes. The parts that stay dead may give up `budget` of the latter between them.
    """
    problem, forest = recourse.problem, Forest(recourse, layout)
    grid, loads, units = problem.grid, problem.loads, problem.units
    if not len(forest.order):
        return layout

    def below(nodes: np.ndarray, values: Floats | None = None) -> Floats:
        return forest.subtree_sums(
            np.bincount(nodes, values, grid.nodes)[forest.order].astype(float)
        )[:-1]

    standing = layout.unit_nodes(units)
    busy = below(standing[standing >= 0]) + below(np.flatnonzero(recourse.supplied))
    busy += below(loads.node[calm > 1e-6 * recourse.loss_value.sum(axis=1)])
    busy += below(problem.substations.node[problem.substations.node >= 0])
    consumers = below(loads.node[(loads.p_mw > 0).any(axis=1)])
    transformer = np.array([table.startswith("trafo") for table, _ in grid.ref] + [False])
    size_km = np.append(grid.length_km, 0.0) + _WORTH_A_SWITCH_KM * transformer
    large = forest.subtree_sums(size_km[forest.above])[:-1] >= _WORTH_A_SWITCH_KM
    on_grid = (
        below(units.node[units.supplying])[forest.root_of[:-1]] > 0
    )  # it can carry empty lines
    worth_it = (large & ~on_grid) | (large & (consumers > 0)) | (consumers > 1)
    idle = forest.cuttable & (busy == 0) & worth_it & np.isin(forest.above, list(space.switches))

    lost, opened, beyond = below(loads.node, risked), set(layout.opened), 0
    for position in np.flatnonzero(idle).tolist():
        price = lost[position] + problem.prices.switching
        if position >= beyond and price <= budget + 1e-9:
            opened.add(int(forest.above[position]))
            budget, beyond = budget - price, forest.end[position]
    return space.tidy(Layout(layout.sites, frozenset(opened)))
