"""Finds which of a page's straight lines cross each other to make cells."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from threadwell.retrieval.formats.layout.parts import Box

_NEAR = 2.5  # In points.
_MOST_RULES = 1500  # In each direction. More are a drawing.
_MOST_LATTICES = 50


class _Rule(NamedTuple):
    at: float
    start: float
    end: float


@dataclass(frozen=True)
class Lattice:
    xs: list[float]
    ys: list[float]
    _down: dict[float, list[_Rule]]
    _across: dict[float, list[_Rule]]

    @property
    def box(self) -> Box:
        return Box(self.xs[0], self.ys[0], self.xs[-1], self.ys[-1])

    def is_ruled_down(self, x: float, y: float) -> bool:
        return _covers(self._down[x], y)

    def is_ruled_across(self, y: float, x: float) -> bool:
        return _covers(self._across[y], x)


def lattices_of(strokes: list[Box]) -> list[Lattice]:
    """Smallest first, so that a table is found before the frame around it."""
    across = _joined(_Rule((t + b) / 2, a, z) for a, t, z, b in strokes if z - a > b - t)
    down = _joined(_Rule((a + z) / 2, t, b) for a, t, z, b in strokes if z - a <= b - t)
    if not (0 < len(across) <= _MOST_RULES and 0 < len(down) <= _MOST_RULES):
        return []
    y, left, right = np.array(across).T[:, :, None]
    x, top, bottom = np.array(down).T
    meets = (left - _NEAR <= x) & (x <= right + _NEAR) & (top - _NEAR <= y) & (y <= bottom + _NEAR)
    found, waiting = [], meets.any(1)
    while waiting.any():
        rows = np.arange(len(across)) == waiting.argmax()
        while (reached := meets[:, meets[rows].any(0)].any(1)).sum() > rows.sum():
            rows = reached
        waiting &= ~rows
        own_across = [across[at] for at in np.flatnonzero(rows)]
        own_down = [down[at] for at in np.flatnonzero(meets[rows].any(0))]
        xs, ys = _edges(own_down, own_across), _edges(own_across, own_down)
        if len(xs) > 2 and len(ys) > 1:
            found.append(Lattice(xs, ys, _by_place(own_down), _by_place(own_across)))
    return sorted(found, key=lambda lattice: lattice.box.area)[-_MOST_LATTICES:]


def _joined(pieces: Iterable[_Rule]) -> list[_Rule]:
    """A table's lines are often drawn a cell at a time, or twice."""
    levels: list[list[_Rule]] = []
    for piece in sorted(pieces):
        if not levels or piece.at - levels[-1][0].at > _NEAR:
            levels.append([])
        levels[-1].append(piece)
    rules: list[_Rule] = []
    for level in levels:
        for _, start, end in sorted(level, key=lambda piece: piece.start):
            if rules and rules[-1].at == level[0].at and start <= rules[-1].end + _NEAR:
                rules[-1] = rules[-1]._replace(end=max(end, rules[-1].end))
            else:
                rules.append(_Rule(level[0].at, start, end))
    return [rule for rule in rules if rule.end - rule.start > 2 * _NEAR]


def _edges(rules: list[_Rule], crossing: list[_Rule]) -> list[float]:
    """A table without an outer border ends where the lines that cross it end."""
    edges = sorted({rule.at for rule in rules})
    start, end = min(rule.start for rule in crossing), max(rule.end for rule in crossing)
    return [start] * (start < edges[0] - 2 * _NEAR) + edges + [end] * (end > edges[-1] + 2 * _NEAR)


def _by_place(rules: list[_Rule]) -> dict[float, list[_Rule]]:
    places = defaultdict(list)
    for rule in rules:
        places[rule.at].append(rule)
    return places


def _covers(rules: list[_Rule], point: float) -> bool:
    after = bisect(rules, point, key=lambda rule: rule.start)
    return after > 0 and point <= rules[after - 1].end
