"""Seeded random instances: uniform points in a square, joined by a thinned Delaunay graph."""

from typing import Any, Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from comarca.model.arrays import Floats, Ints

Family = Literal["wide", "paper"]

_SIDE = 500.0
_EDGES_PER_UNIT: dict[Family, float] = {"wide": 2.4, "paper": 1.9}


def generate(
    units: int, territories: int, *, seed: int = 0, family: Family = "wide", tolerance: float = 0.05
) -> dict[str, Any]:
    """An instance document that balances `customers` and `sales` on a connected map. It may be infeasible.

    In the `wide` family customers (4–20) and sales (15–400) vary widely and independently, as real data do.
    In the `paper` family they vary by a few percent between units, and the graph is sparser.
    """
    if family not in _EDGES_PER_UNIT:
        raise ValueError(f"family is {family!r}; choose 'wide' or 'paper'.")
    if not 1 <= territories <= units:
        raise ValueError(f"territories is {territories}; it must be from 1 to the number of units ({units}).")
    if seed < 0:
        raise ValueError(f"seed is {seed}; it must be 0 or more.")
    if not 0 <= tolerance < np.inf:
        raise ValueError(f"tolerance is {tolerance}; it must be a share such as 0.05.")
    random = np.random.default_rng(seed)
    points = random.uniform(0, _SIDE, (units, 2))
    amounts = _amounts(family, units, random)
    edges = _thinned(points, round(_EDGES_PER_UNIT[family] * units), random)
    return {
        "name": f"{family}-{units}-{territories}-seed{seed}",
        "territories": territories,
        "balance": {"customers": tolerance, "sales": tolerance},
        "units": [
            {"id": str(index), "x": x, "y": y, "activities": {"customers": customers, "sales": sales}}
            for index, ((x, y), (customers, sales)) in enumerate(
                zip(points.round(3).tolist(), amounts.tolist(), strict=True)
            )
        ],
        "edges": [[str(first), str(second)] for first, second in edges.tolist()],
    }


def _amounts(family: Family, units: int, random: np.random.Generator) -> Ints:
    """Each unit's customers and sales."""
    if family == "wide":
        return random.integers((4, 15), (20, 400), (units, 2), endpoint=True)
    return np.asarray(random.normal((500, 1600), (20, 70), (units, 2)).round(), dtype=np.int64)


def _thinned(points: Floats, wanted: int, random: np.random.Generator) -> Ints:
    """A spanning tree of the triangulation, and enough of its other edges, mostly short ones."""
    n = len(points)
    if n <= 3:
        return np.column_stack([np.arange(n - 1), np.arange(1, n)])
    triangles = Delaunay(points).simplices.astype(np.int64)
    sides = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=-1).reshape(-1, 2)
    keys = np.unique(sides.min(axis=1) * n + sides.max(axis=1))
    first, second = np.divmod(keys, n)
    lengths = np.linalg.norm(points[first] - points[second], axis=1)
    ends = np.array(minimum_spanning_tree(coo_array((lengths, (first, second)), shape=(n, n))).nonzero())
    in_tree = np.isin(keys, ends.min(axis=0).astype(np.int64) * n + ends.max(axis=0))
    rank = np.where(in_tree, 0.0, lengths * random.uniform(0.5, 1.5, len(keys)))
    kept = np.sort(np.argsort(rank, kind="stable")[:wanted])
    return np.column_stack([first[kept], second[kept]])
