"""A self-contained problem over listed sites, and smaller ones made from it."""

from typing import NamedTuple

import numpy as np

from comarca.model.arrays import Floats, Ints
from comarca.model.graph import neighbour_lists, pieces
from comarca.model.instance import NOWHERE
from comarca.solver.problem import Graph, Problem
from comarca.solver.sites import Kinds, Sites, build_sites, priced, tightened


class Listing(NamedTuple):
    """All that an exact method, or its kernels, needs. Sites are in the order of their kinds."""

    kinds: Kinds
    sites: Sites
    amounts: Floats
    graph: Graph
    current: Ints
    budget_use: Floats
    """The share of the move budget that moving each unit takes."""
    lock: Ints
    relations: Ints
    """Rows (unit, unit, 1 if together else 0)."""


def build_listing(problem: Problem, kinds: Kinds, sites: Sites) -> Listing:
    use, related = budget_use(problem), _relations(problem)
    return Listing(kinds, sites, problem.amounts, problem.graph, problem.current, use, problem.lock, related)


def whole_listing(problem: Problem, kinds: Kinds) -> Listing:
    """The `median` problem over every pair that a plan could hold."""
    sites = priced(problem, kinds, build_sites(problem, kinds))
    return build_listing(problem, kinds, tightened(problem, kinds, sites))


def budget_use(problem: Problem) -> Floats:
    """Capped where one move alone is too many, which keeps the numbers tame."""
    return np.asarray(np.minimum(problem.move_weight / problem.move_budget, 2.0))


def _relations(problem: Problem) -> Ints:
    rows: list[tuple[int, int, int]] = []
    for group in np.split(problem.together.units, problem.together.start[1:-1]):
        rows += [(group[0], unit, 1) for unit in group[1:]]
    for group in np.split(problem.apart.units, problem.apart.start[1:-1]):
        rows += [(unit, other, 0) for index, unit in enumerate(group) for other in group[:index]]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


def edges_of(graph: Graph) -> Ints:
    """Each edge, in both directions."""
    return np.column_stack(
        [np.repeat(np.arange(len(graph.start) - 1), np.diff(graph.start)), graph.neighbours]
    )


def regrouped(listing: Listing, kind: Ints, count: Ints, parent: Ints) -> Listing:
    """With each site in a new `kind`, of which a plan opens `count` and which is otherwise like its `parent`."""
    old = listing.kinds
    kinds = Kinds(
        np.repeat(np.arange(len(count)), count),
        count,
        old.label[parent],
        old.lower[parent],
        old.upper[parent],
    )
    return listing._replace(kinds=kinds, sites=listing.sites._replace(kind=kind))


def settled_lumps(listing: Listing) -> Ints:
    """Number the units so that neighbours which can only go to one and the same territory share a number."""
    allowed, kind = np.isfinite(listing.sites.cost), listing.sites.kind
    first, last = kind[allowed.argmax(axis=0)], kind[::-1][allowed[::-1].argmax(axis=0)]
    owner = np.where((first == last) & (listing.kinds.wanted[first] == 1), first, NOWHERE)
    one, other = (edges := edges_of(listing.graph)).T
    joined = (owner[one] != NOWHERE) & (owner[one] == owner[other])
    if listing.budget_use.any():
        joined &= listing.current[one] == listing.current[other]
    return np.unique(pieces(len(owner), edges[joined]), return_inverse=True)[1]


def lumped(listing: Listing, lump: Ints) -> Listing:
    """With the units of each lump as one unit."""
    order = np.argsort(lump, kind="stable")
    count = int(lump.max()) + 1
    starts = np.searchsorted(lump[order], np.arange(count))
    edges = lump[edges_of(listing.graph)]
    edges = np.unique(edges[edges[:, 0] < edges[:, 1]], axis=0)
    related = np.column_stack([lump[listing.relations[:, :2]], listing.relations[:, 2]])
    cost = np.ascontiguousarray(np.add.reduceat(listing.sites.cost[:, order], starts, axis=1))
    return Listing(
        listing.kinds,
        Sites(lump[listing.sites.center], listing.sites.kind, cost),
        np.add.reduceat(listing.amounts[order], starts),
        Graph(*neighbour_lists(count, edges)),
        listing.current[order[starts]],
        np.add.reduceat(listing.budget_use[order], starts),
        np.maximum.reduceat(listing.lock[order], starts),
        np.ascontiguousarray(related),
    )
