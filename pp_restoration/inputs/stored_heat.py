"""The heat in a study's pipes, against that before the event."""

from weakref import WeakKeyDictionary

import numpy as np

from ..convert.event.heat import since_the_start
from ..convert.heat.before import water_before
from ..data import Dispatch, Floats, Water
from ..errors import Findings
from ..physics.stored import stored_mwh
from ..physics.water import along_pipes
from .contents import heat_net_of, past_of, problem_of, profiles_of
from .study import Study

_before_k: WeakKeyDictionary[Study, Floats] = WeakKeyDictionary()  # a study never changes


def stored_heat_mwh(study: Study, day: Dispatch) -> Floats:
    """[step + 1] at each step boundary. A re-plan starts with what the earlier plans have left."""
    heat = problem_of(study).heat
    assert heat is not None
    if study not in _before_k:
        _before_k[study] = _before_the_event(study, heat.water)
    run = day.heat_mw, day.t_out_k, day.flowing
    return stored_mwh(heat, *run, study.step_h, _before_k[study])


def _before_the_event(study: Study, water: Water) -> Floats:
    """[branch, cell] a re-plan's arrays have only today's water, so pandapipes is asked again."""
    past, is_pipe = past_of(study), water.pipe >= 0
    if past is None or not water.circuit.water_kg.any():
        return water.t_k
    drawn = water_before(heat_net_of(study), since_the_start(profiles_of(study), past), Findings())
    ends_k = water.t_k[:, [0, -1]]
    ends_k[is_pipe] = drawn.loc[water.pipe[is_pipe]].to_numpy()
    return along_pipes(water.circuit, *np.where(water.forward, ends_k.T, ends_k.T[::-1]))
