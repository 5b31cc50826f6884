"""A study as the solver's parts get it."""

from pp_restoration.data import Margins
from pp_restoration.planning.options import Formulation, SolveOptions
from pp_restoration.solver.clock import Clock


def run_of(study, radius=0, parallel=False, gap=0, ac=False):
    """Against one failure at most."""
    method = "dro" if radius else "stochastic"
    formulation = Formulation(method, radius, 1, study.steps, {}, True, parallel)
    options = SolveOptions(gap=gap, ac_margins=ac)
    return formulation.run(study, Margins(), Clock(), options)
