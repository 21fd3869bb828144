"""One search tree over a listing's pairs, with connectivity cuts added wherever they are broken."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from comarca.model.arrays import Floats
from comarca.solver.branch_and_cut.program import Program, Relaxed
from comarca.solver.branch_and_cut.separation import separate
from comarca.solver.frontier import Frontier, Hooks
from comarca.solver.listing import Listing
from comarca.solver.search import Steps

_WHOLE = 1e-6


class Node(NamedTuple):
    low: NDArray[np.uint8]
    high: NDArray[np.uint8]
    """Bounds on the pairs, as packed bits."""
    branch: tuple[int, int, float] | None = None
    """The pair last branched on, its side, and how far that moved it."""


class CutTree:
    """Searches the listing for plans below the cutoff. `scale` is a telling difference in cost."""

    def __init__(self, listing: Listing, bound: float, scale: float, hooks: Hooks) -> None:
        self._listing, self._hooks = listing, hooks
        self._program = program = Program(listing, scale)
        size = len(program.site)
        self._weight = listing.amounts.mean(axis=1)[program.unit] + 1e-4
        self._rises, self._trials = np.zeros((2, size)), np.zeros((2, size))
        self._frontier: Frontier[Node] = Frontier()
        self._push(np.zeros(size), np.ones(size), None, bound, next_up=False)

    @property
    def bound(self) -> float:
        """No plan in the listing that has not been offered is below this."""
        return self._frontier.bound

    def _push(
        self, low: Floats, high: Floats, branch: tuple[int, int, float] | None, bound: float, *, next_up: bool
    ) -> None:
        node = Node(np.packbits(low > 0), np.packbits(high > 0), branch)
        self._frontier.push(node, bound, 2 * node.low.nbytes + 600, next_up=next_up)

    def steps(self) -> Steps:
        return self._frontier.search(self._process, self._hooks)

    def _process(self, _: int, before: float, node: Node) -> Generator[float, None, float]:
        program = self._program
        low, high = (np.unpackbits(bits, count=len(program.site)).astype(np.float64) for bits in node[:2])
        program.set_bounds(low, high)
        relaxed = yield from self._relax()
        bound, cutoff = max(before, relaxed.bound), self._hooks.cutoff()
        if node.branch and min(bound, cutoff) < math.inf:
            pair, side, moved = node.branch
            self._rises[side, pair] += max(0.0, min(bound, cutoff) - before) / moved
            self._trials[side, pair] += 1
        if bound < cutoff and relaxed.solved and (np.abs(relaxed.x - 0.5) > 0.5 - _WHOLE).all():
            self._hooks.offer(program.site[relaxed.x > 0.5][np.argsort(program.unit[relaxed.x > 0.5])])
            cutoff = self._hooks.cutoff()
        if bound >= cutoff:
            return bound
        free = low < high
        high[free & (relaxed.reduced >= cutoff - relaxed.bound)] = 0
        low[free & (-relaxed.reduced >= cutoff - relaxed.bound)] = 1
        if (low < high).any():
            self._split(low, high, relaxed.x, bound)
        elif free.any():
            self._push(low, high, None, bound, next_up=True)
        elif not relaxed.solved:
            return bound
        return cutoff

    def _relax(self) -> Generator[float, None, Relaxed]:
        """Solve and add cuts in turn, until none is broken or the cutoff is reached."""
        program = self._program
        while True:
            relaxed = program.solve()
            work, program.work = program.work, 0.0
            yield work
            if relaxed is None:
                continue
            self._hooks.count(iterations=1)
            if relaxed.bound >= self._hooks.cutoff() or not relaxed.solved:
                return relaxed
            added = program.tie_to_centers(relaxed.x)
            added += program.add_cuts(
                separate(self._listing.graph, self._listing.sites.center, program.column, relaxed.x)
            )
            self._hooks.count(cuts=added)
            if not added:
                return relaxed

    def _split(self, low: Floats, high: Floats, x: Floats, bound: float) -> None:
        pair = self._choose(low < high, x)
        lowest = self._frontier.bound
        dive = bound <= lowest + 0.5 * (self._hooks.cutoff() - lowest)
        nearer = int(x[pair] > 0.5)
        for side in (1 - nearer, nearer):
            low[pair] = high[pair] = side
            branch = pair, side, max(abs(side - x[pair]), 0.01)
            self._push(low, high, branch, bound, next_up=dive and side == nearer)

    def _choose(self, free: NDArray[np.bool_], x: Floats) -> int:
        """A center if one is in doubt; else the pair whose past branches, or whose weight, promise the most."""
        doubt = np.where(free, np.minimum(x, 1 - x), -1.0)
        opening = self._program.opening
        if doubt[opening].max() > 1e-3:
            return int(opening[doubt[opening].argmax()])
        pairs = np.flatnonzero(doubt > _WHOLE)
        if not len(pairs):
            return int(doubt.argmax())
        usual = float(self._rises.sum() / ((self._trials * self._weight).sum() or 1.0)) or 1.0
        rises = (self._rises[:, pairs] + usual * self._weight[pairs]) / (self._trials[:, pairs] + 1)
        return int(pairs[(rises[0] * x[pairs] * rises[1] * (1 - x[pairs])).argmax()])
