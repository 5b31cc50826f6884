"""The heat net on the map: on top of the power net if they share coordinates, else beside it."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from ...convert.heat.tables import PUMPS
from ...data import Floats, Ref
from ...inputs.contents import heat_net_of, problem_of
from ...naming import short_label
from ...plotting.geometry import Drawing, along
from ...plotting.heat_geometry import heat_drawing, junction_of
from ..checklist import HEAT_GRID
from ..markup import key_of
from ..results import Results
from .items import Item, Name, Series, figures, power_text

_GAP = 0.15  # between the nets, as a share of the power net's size
_FLATTEST = 0.4
_MOST_UNLIKE = 30  # how much larger one of two nets on the same ground can be


class HeatNet:
    def __init__(self, results: Results, power: Drawing) -> None:
        study, self._day = results.plan.study, results.day
        heat, self._shutoff = problem_of(study).heat, problem_of(study).shutoff
        self._net, self._damaged = heat_net_of(study), study.damaged
        rows = np.flatnonzero(heat.is_source if heat else []).tolist()
        self._sources = {heat.ref[row]: row for row in rows} if heat else {}
        self._stopped = [ref for ref in (heat.stopped if heat else ()) if ref[0] != "flow_control"]
        self._stopped += [ref for ref in self._shutoff.out if ref[0] in PUMPS]
        takers = [one.consumer.ref for one in results.consumers if one.consumer.carrier == "heat"]
        own = heat_drawing(self._net, [*self._sources, *self._stopped], takers)
        self._drawing = own if _share_ground(own, power) else _beside(own, power)

    def place(self, ref: Ref, is_source: bool = False) -> Floats:
        return self._drawing.places[junction_of(self._net, ref, is_source)][None]

    def temperatures(self, row: int) -> dict[str, Series]:
        """Of a row of `Heat`."""
        day, order = self._day, -1 if row in self._sources.values() else 1
        both = np.where(day.flowing[row], [day.t_in_k[row], day.t_out_k[row]], np.nan) - 273.15
        supply, back = (figures(values, "{:.1f} °C") for values in both[::order])
        return {"Supply": supply, "Return": back}

    def items(self) -> Iterator[Item]:
        yield from self._pipes()
        for ref, row in self._sources.items():
            facts = {
                "State": np.where(self._day.flowing[row], "in use", "no flow").tolist(),
                "Gives": power_text(self._day.heat_mw[row]),
                **self.temperatures(row),
            }
            look = np.where(self._day.flowing[row], "plant", "stopped plant").tolist()
            yield self._source(ref, look, facts)
        for ref in self._stopped:
            yield self._source(
                ref, "stopped plant", {"State": "damaged" if ref in self._damaged else "stopped"}
            )

    def _source(self, ref: Ref, look: Series, facts: dict[str, Series]) -> Item:
        name, tag = Name.of(self._net, ref), short_label(self._net, ref)
        if ref[0] == "ext_grid":
            name = name._replace(key=key_of((HEAT_GRID, ref[1])))
        return Item(name, self.place(ref, is_source=True), look, facts, tag=tag, major=True)

    def _pipes(self) -> Iterator[Item]:
        """Water moves in the pipes that are joined to a source whose water moves."""
        branches, flowing = self._drawing.branches, dict[int, np.ndarray]()
        graph: nx.Graph = nx.empty_graph(self._drawing.places)
        refs = list(zip(branches.table, branches.element, strict=True))
        passes = branches.closed.to_numpy() & [ref not in self._shutoff.out for ref in refs]
        graph.add_edges_from(branches.loc[passes, ["start", "end"]].to_numpy().tolist())
        for ref, station in self._sources.items():
            reached = nx.node_connected_component(graph, junction_of(self._net, ref, True))
            flowing |= dict.fromkeys(reached, self._day.flowing[station])
        for ref, row, is_open in zip(refs, branches.itertuples(), passes, strict=True):
            moves, name = (
                np.atleast_1d(flowing.get(row.start, False) & is_open),
                Name.of(self._net, ref),
            )
            state = np.where(moves, "in use", "no flow" if is_open else "closed").tolist()
            look = np.where(moves, "flowing", "still").tolist()
            if ref in self._damaged:
                middle, tag = along(row.path, np.array([0.5])), short_label(self._net, ref)
                yield Item(name, middle, "damaged", {"State": "damaged"}, tag=tag, major=True)
            yield Item(
                name, row.path, look, {"State": "damaged" if ref in self._damaged else state}
            )


def _corners(drawing: Drawing) -> tuple[Floats, Floats]:
    points = np.array(list(drawing.places.values()))
    return points.min(axis=0), points.max(axis=0)


def _share_ground(heat: Drawing, power: Drawing) -> bool:
    if heat.aspect is None or power.aspect is None:
        return False
    lows, highs = np.array([_corners(heat), _corners(power)]).transpose(1, 0, 2)
    sizes = (highs - lows).max(axis=1)
    overlap = (lows.max(axis=0) <= highs.min(axis=0)).all()
    return bool(overlap and sizes.max() < _MOST_UNLIKE * sizes.min())


def _beside(heat: Drawing, power: Drawing) -> Drawing:
    """Scaled to the power net's size. It goes below a wide net, and to the right of any other."""
    (low, high), (own_low, own_high) = _corners(power), _corners(heat)
    stretch = np.array([1, power.aspect or 1.0])  # from the power net's coordinates to the screen
    seen = (high - low) * stretch
    size = seen.max() or 1.0
    room, own = np.maximum(seen, _FLATTEST * size), np.maximum(own_high - own_low, 1e-9)
    scale = room / own
    if heat.aspect is not None:
        scale = (scale / [1, heat.aspect]).min() * np.array([1, heat.aspect])
    if seen[0] > 1.5 * seen[1]:
        offset = np.array([0, -own[1] * scale[1] - _GAP * size])
    else:
        offset = np.array([seen[0] + _GAP * size, 0])
    return heat.moved(lambda points: low + ((points - own_low) * scale + offset) / stretch)
