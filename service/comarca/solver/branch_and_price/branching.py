"""Ways to split a node whose master solution is fractional."""

from dataclasses import dataclass

import numpy as np

from comarca.model.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class SiteSplit:
    """A unit goes to one of the marked sites, or to none of them."""

    unit: int
    marked: Flags

    def apply(self, side: bool, cost: Floats, relations: Ints) -> tuple[Floats, Ints]:
        cost = cost.copy()
        cost[self.marked != side, self.unit] = np.inf
        return cost, relations


@dataclass(frozen=True)
class PairSplit:
    """Two units share a territory, or do not."""

    unit: int
    other: int

    def apply(self, side: bool, cost: Floats, relations: Ints) -> tuple[Floats, Ints]:
        return cost, np.vstack([relations, [self.unit, self.other, int(side)]])


Split = SiteSplit | PairSplit


def site_splits(distance: Floats, sites: Ints, values: Floats, holds: Floats, wanted: int) -> list[Split]:
    """Splits on whether a unit's center is near or far, for the units most torn between the two."""
    order = np.argsort(distance[sites], axis=0, kind="stable")
    ranked = np.take_along_axis(distance[sites], order, axis=0)
    flow = np.take_along_axis(holds * values[:, None], order, axis=0)
    near, weighted = flow.cumsum(axis=0), (flow * ranked).cumsum(axis=0)
    # The share on each side, times the difference between the sides' mean distances.
    score = (near * weighted[-1] - weighted * near[-1])[:-1]
    score = np.where(
        (near[:-1] > 1e-3) & (near[:-1] < near[-1] - 1e-3) & (ranked[:-1] < ranked[1:]), score, 0
    )
    splits: list[Split] = []
    for unit in np.argsort(-score.max(axis=0, initial=0), kind="stable")[:wanted]:
        if score[:, unit].max(initial=0) > 0:
            place = int(score[:, unit].argmax())
            used = flow[:, unit] > 0
            inner, outer = (
                ranked[: place + 1, unit][used[: place + 1]],
                ranked[place + 1 :, unit][used[place + 1 :]],
            )
            splits.append(SiteSplit(int(unit), distance[:, unit] <= (inner.max() + outer.min()) / 2))
    return splits


def pair_splits(values: Floats, holds: Floats, wanted: int) -> list[Split]:
    """Splits on two units that share a territory about half the time, favouring close ones."""
    shared = (holds.T * values) @ holds
    doubt = np.triu(np.minimum(shared, 1 - shared), 1)
    score = np.where(doubt > 1e-3, doubt, 0)
    splits: list[Split] = []
    for _ in range(wanted):
        unit, other = np.unravel_index(int(score.argmax()), score.shape)
        if score[unit, other] <= 0:
            break
        splits.append(PairSplit(int(unit), int(other)))
        score[[unit, other]] = score[:, [unit, other]] = 0
    return splits


def any_split(cost: Floats, sites: Ints, values: Floats, holds: Floats) -> Split | None:
    """A split on one pair, for when nothing better shows; None once every unit has at most one site left."""
    undecided = np.flatnonzero(np.isfinite(cost).sum(axis=0) > 1)
    if not len(undecided):
        return None
    flow = np.zeros(cost.shape)
    np.add.at(flow, sites, holds * values[:, None])
    appeal = np.where(np.isfinite(cost), flow * (1.001 - flow), -1)[:, undecided]
    site, place = np.unravel_index(int(appeal.argmax()), appeal.shape)
    return SiteSplit(int(undecided[place]), np.arange(len(cost)) == site)
