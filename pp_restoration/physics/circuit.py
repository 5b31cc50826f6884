"""The steady state of a heat network at constant flow."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..data import Circuit, Floats


def steady_state(circuit: Circuit, held_k: Floats, heat_mw: Floats) -> tuple[Floats, Floats]:
    """Inlet and outlet temperatures, each [branch, case].

    A station holds its outlet at `held_k` [station], or where that is NaN adds `heat_mw`
    [station, case] to the water.
    """
    held = ~np.isnan(held_k)
    kept = np.exp(-circuit.cooling)
    given = np.outer((1 - kept) * circuit.ambient_k, np.ones(heat_mw.shape[1]))
    rise_k = heat_mw / circuit.mw_per_k[:, None]
    given[circuit.station] = np.where(held[:, None], held_k[:, None], rise_k)
    kept[circuit.station[held]] = 0.0
    feed = circuit.feed
    balance = sparse.eye_array(len(kept)) - sparse.diags_array(kept) @ feed
    t_out_k = splu(sparse.csc_matrix(balance)).solve(given)
    return feed @ t_out_k, t_out_k
