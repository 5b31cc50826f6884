"""The heat for which the water can be warm enough, if every source does its best.

An LP can keep a consumer from water that is too cold only by a price on that cold. Where the water
cannot be warm anyway, the price would buy nothing and would hold heat back from the others. So
there the consumer is closed beforehand.
"""

from dataclasses import replace

import numpy as np

from ..data import Bools, Floats, Heat
from ..data.heat import after, since
from .transport import simulate

_WIDEST_FADE_K, _NARROWEST_FADE_K = 8.0, 0.02
_MOST_PRICES = 6


def within_reach(heat: Heat, units_mw: Floats) -> Heat:
    """With `servable_mw` and `fade_k`. `units_mw` is the most that CHPs and heaters can give."""
    hottest_k = np.zeros(heat.base_k.shape)
    for start in heat.starts:
        late = heat.started_at(start)
        most_mw = late.boiler_mw + since(start, units_mw)
        lasts = _hottest(late, most_mw) * _lasting(late, most_mw)
        hottest_k = np.maximum(
            hottest_k, after(start, lasts) * (heat.pumped | (start == 0))[:, None]
        )
    fade_k = np.minimum(0.75 * (hottest_k - heat.t_supply_min_k[:, None]), _WIDEST_FADE_K)
    room_mw = heat.mw_per_k[:, None] * (hottest_k - heat.t_serve_k[:, None])
    servable_mw = room_mw.clip(0, heat.demand_mw) * (fade_k >= _NARROWEST_FADE_K)
    return replace(heat, servable_mw=servable_mw, fade_k=fade_k.clip(_NARROWEST_FADE_K))


def _hottest(heat: Heat, most_mw: Floats) -> Floats:
    """[station, step] no inlet can be warmer."""
    held_k = np.where(heat.is_source, heat.t_max_k, np.nan)[:, None] + 0 * most_mw
    return np.minimum(simulate(heat, 0 * most_mw, held_k)[0], simulate(heat, most_mw)[0])


def _lasting(heat: Heat, most_mw: Floats) -> Bools:
    """[station, step] False once the pipes are spent and the sources cannot cover the losses.

    Each consumer competes with those that are as dear or dearer. Their full demand would have
    cooled the water below its limit by then, and so would taking only what is left. One more
    round of the water is allowed, for the heat that it has carried past.
    """
    lasting = np.ones(most_mw.shape, dtype=bool)
    steps, delay = most_mw.shape[1], np.bincount(heat.target, heat.weight * heat.lag, len(heat))
    round_trip = np.ceil(delay[heat.is_source].max() + delay[~heat.is_source].max())
    need_k = np.maximum(heat.t_serve_k, heat.t_supply_min_k)[:, None]
    prices = np.unique(heat.price[~heat.is_source])
    for price in prices[:: -(-len(prices) // _MOST_PRICES)]:
        taking = ~heat.is_source & (heat.price >= price)
        warm = simulate(heat, most_mw - heat.demand_mw * taking[:, None])[0] > need_k
        if not warm[taking, -1].all():
            held_k = np.where(taking[:, None] & (heat.demand_mw > 0), need_k, np.nan)
            warm |= simulate(heat, most_mw, held_k)[0] > need_k + _NARROWEST_FADE_K
        until = (warm * np.arange(1, steps + 1)).max(axis=1) + round_trip * warm.any(axis=1)
        lasting[taking] = np.arange(steps) < until[taking, None]
    return lasting
