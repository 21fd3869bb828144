"""Plans to start from: connected and within locks, together and apart, though seldom balanced."""

import numpy as np

from comarca.model.arrays import Ints
from comarca.model.instance import NOWHERE
from comarca.model.plan import Plan
from comarca.solver.heuristic.rules import Ties
from comarca.solver.heuristic.settle import settle
from comarca.solver.heuristic.sharing import Sharing
from comarca.solver.heuristic.sketch import bisected, middles, pruned, trunks
from comarca.solver.problem import Problem


class Starts:
    """Each method makes one random attempt, and returns None if it fails."""

    def __init__(self, problem: Problem, edges: Ints, ties: Ties, random: np.random.Generator):
        self._problem, self._edges, self._ties, self._random = problem, edges, ties, random
        self._sharing = Sharing(problem, edges)

    def afresh(self, boldness: float, *, by_tree: bool = False) -> Plan | None:
        home = self._sharing.draw(self._random, np.full(self._problem.p, NOWHERE), boldness > 0)
        if home is None:
            return None
        sketch = (pruned if by_tree else bisected)(self._problem, self._sharing.piece, home, self._random)
        return self._settled(sketch, home, boldness)

    def from_current(self, boldness: float) -> Plan | None:
        problem, piece = self._problem, self._sharing.piece
        trunk = trunks(problem, self._edges, problem.current)
        preferred = np.full(problem.p, NOWHERE)
        preferred[trunk[trunk != NOWHERE]] = piece[trunk != NOWHERE]
        home = self._sharing.draw(self._random, preferred, boldness > 0)
        if home is None:
            return None
        sketch = np.where(home[problem.current] == piece, problem.current, NOWHERE)
        return self._settled(sketch, home, boldness)

    def _settled(self, sketch: Ints, home: Ints, boldness: float) -> Plan | None:
        centers = middles(self._problem, trunks(self._problem, self._edges, sketch))
        piece = self._sharing.piece
        return settle(self._problem, self._ties, Plan(sketch, centers), piece, home, self._random, boldness)
