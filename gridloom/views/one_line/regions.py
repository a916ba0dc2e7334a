"""Tinted regions around the parts of a one-line diagram."""

from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np
from contourpy import contour_generator
from scipy import ndimage
from scipy.spatial import KDTree

from gridloom.views.drawing.space import dotted
from gridloom.views.style import TINTS
from .layout import Layout, straight
from .paint import Map

_MARGIN, _GAP = 9.0, 1.5  # points: around what a region holds, and from the middle between two
_MOST_CELLS = 450  # along the longer side of the field
_OUTLINE = "#a3abb5"  # faint, so that a name across it stays legible


def tints_of(layout: Layout, count: int) -> list[str]:
    """A tint for each group. With more groups than tints, neighbours still differ."""
    if count <= len(TINTS):
        return list(TINTS[:count])
    graph = nx.empty_graph(count)
    pairs = (layout.node_groups[[branch.start, branch.end]] for branch in layout.branches)
    graph.add_edges_from((a, b) for a, b in pairs if a != b and min(a, b) >= 0)
    chosen: dict[int, str] = {}
    for k in nx.coloring.strategy_smallest_last(graph, None):
        beside, used = [chosen.get(other) for other in graph[k]], list(chosen.values())
        chosen[k] = min((beside.count(tint), used.count(tint), tint) for tint in TINTS)[2]
    return [chosen[k] for k in range(count)]


def paint_regions(painted: Map, tints: list[str]) -> dict[int, np.ndarray]:
    """Return the points on each region's outline."""
    held = _held(painted)
    if not held.keys() - {-1}:
        return {}
    everything, reach = np.concatenate(list(held.values())), 0.8 * painted.layout.room
    low, high = (complex(edge(everything.real), edge(everything.imag)) for edge in (np.min, np.max))
    step = max(1.5, max((high - low).real, (high - low).imag) / _MOST_CELLS)
    x, y = (
        np.arange(a - reach - 4 * step, b + reach + 4 * step, step)
        for a, b in ((low.real, high.real), (low.imag, high.imag))
    )
    cells = np.stack(np.meshgrid(x, y), axis=-1)
    far = {
        k: KDTree(np.column_stack([own.real, own.imag])).query(cells, distance_upper_bound=2 * reach)[0]
        for k, own in held.items()
    }
    far = {k: np.minimum(each, 2 * reach) for k, each in far.items()}
    loops = []
    for k in sorted(held.keys() - {-1}):
        # Grown and shrunk again, it takes in the meshes between its lines.
        inside = step * ndimage.distance_transform_edt(far[k] < reach) - (reach - _MARGIN)
        others = np.min([np.full_like(inside, 4 * reach), *(each for j, each in far.items() if j != k)], axis=0)
        field = ndimage.gaussian_filter(np.minimum(inside, (others - far[k]) / 2 - _GAP), 2.5 / step)
        loops += [(k, np.asarray(line) @ [1, 1j]) for line in contour_generator(x, y, field).lines(0.0)]
    outlines = defaultdict(list)
    for k, loop in sorted(loops, key=lambda each: -_area(each[1])):
        if _area(loop) > 0:  # the others are holes
            painted.canvas.area(loop[::2], tints[k], _OUTLINE)
            outlines[k].append(loop)
    return {k: np.concatenate(own) for k, own in outlines.items()}


def _held(painted: Map) -> dict[int, np.ndarray]:
    """The points that each region is to cover. A circuit's branch goes with its group, and a grid's with its ends."""
    layout, held = painted.layout, defaultdict[int, list[Any]](list)
    for point, group in zip(layout.at, layout.node_groups, strict=True):
        held[group].append([point])
    inside = {}
    for k, (branch, course, group) in enumerate(
        zip(layout.branches, layout.courses, layout.branch_groups, strict=True)
    ):
        ends, (before, after) = layout.node_groups[[branch.start, branch.end]], straight(course)
        if ends[0] == ends[1] and (group in (-1, ends[0]) or not layout.all_names):
            held[ends[0]].append(dotted(course, 5))
            inside[k] = ends[0]
        elif layout.all_names and branch.symbol and branch.symbol.name != "line" and group >= 0:
            shares = 0.35 * (ends[0] != group), 1 - 0.35 * (ends[1] != group)
            held[group].append(dotted([before + share * (after - before) for share in shares], 5))
            inside[k] = group
    for place, spot in painted.spots:
        group = layout.node_groups[place.number] if place.is_node else inside.get(place.number, -1)
        if group >= 0 and abs(spot - layout.point(place)) < 0.7 * layout.room:
            held[group].append([spot])
    return {int(k): np.concatenate(own) for k, own in held.items()}


def _area(loop: np.ndarray) -> float:
    return float((loop[:-1].conj() * loop[1:]).imag.sum() / 2)
