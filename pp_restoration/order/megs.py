"""Sends, connects, disconnects and recalls the MEGs."""

import numpy as np

from ..data import Bools, Dispatch, Ref
from ..data.past import Past
from .actions import Connect, Disconnect, Recall, Send
from .draft import Draft
from .precautions import Precautions
from .state import among


class Megs:
    def __init__(
        self, draft: Draft, precautions: Precautions, day: Dispatch, past: Past | None
    ) -> None:
        self._draft, self._precautions, problem = draft, precautions, draft.state.problem
        nodes = day.unit_node[: problem.units.megs].tolist()
        self._there = problem.present(tuple(nodes))
        self._sites = {ref: n for ref, n in zip(problem.units.ref, nodes, strict=False) if n >= 0}
        self._jobs = {("meg", meg): bus for meg, bus in past.rest.sites.items()} if past else {}
        self._places = {("meg", meg): own for meg, own in past.places.items()} if past else {}
        new = {ref: problem.grid.bus[node] for ref, node in self._sites.items()}
        self._moving = [ref for ref in self._jobs | new if self._jobs.get(ref) != new.get(ref)]

    def send(self) -> None:
        """Each one whose job changes, as soon as it has stopped."""
        state = self._draft.state
        running = [state.problem.units.ref[unit] for unit in among(state.points.running)]
        for meg in [ref for ref in self._moving if ref not in running]:
            self._moving.remove(meg)
            self._send(meg)

    def _send(self, meg: Ref) -> None:
        draft, place = self._draft, self._places.get(meg)
        self._precautions.before_moving(meg)
        if place and place.connected:
            draft.do(Disconnect(meg, place.bus))
        draft.do(
            Send(meg, self._sites[meg]) if meg in self._sites else Recall(meg, self._jobs[meg])
        )

    def connect(self, zones: Bools | None = None) -> None:
        """Those that have arrived in `zones`, or anywhere."""
        draft = self._draft
        gear, node = draft.state.gear, draft.goal.points.node
        wanted = np.ones(gear.zones, dtype=bool) if zones is None else zones
        waiting = self._there[:, draft.step] & (draft.state.points.node < 0)
        for unit in among(waiting & wanted[gear.zone[node.clip(0)]]):
            draft.do(Connect(unit, int(node[unit])))
