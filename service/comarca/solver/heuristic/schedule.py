"""What to try next."""

import math

import numpy as np

from comarca.model.instance import NOWHERE
from comarca.model.plan import Plan
from comarca.solver.heuristic.rules import build_ties
from comarca.solver.heuristic.starts import Starts
from comarca.solver.heuristic.walk import K, Standing, Walk
from comarca.solver.problem import moves_matter
from comarca.solver.search import Search, Steps


class Schedule:
    def __init__(self, search: Search, stream: int):
        self._search, self._problem = search, search.problem
        self._random = np.random.default_rng([search.options.seed % (1 << 64), stream])
        ties = build_ties(self._problem)
        self._starts = Starts(self._problem, search.instance.edges, ties, self._random)
        self._walk = Walk(self._problem, ties, self._random)
        self._best: Plan | None = None
        self._standing = Standing(math.inf, math.inf)

    def run(self) -> Steps:
        effort, attempt = 1.0, 0
        while True:
            boldness = self._random.random() ** 2 if attempt > 2 else 0.0
            today = (self._problem.current != NOWHERE).any() and (attempt == 0 or moves_matter(self._problem))
            plan = self._starts.from_current(boldness) if today else self._starts.afresh(boldness)
            attempt += 1
            yield 5e-4 + 2e-6 * self._problem.n
            if plan is not None:
                yield from self._design(plan, effort)
                yield from self._improve(int(effort * self._problem.p / 4))
                effort *= 1.5
            if self._search.plan or self._best:
                self._walk.begin(self._search.plan or self._best)
                yield from self._improve(int(effort * self._problem.p / 8))

    def _design(self, plan: Plan, effort: float) -> Steps:
        walk = self._walk
        walk.begin(plan)
        yield from walk.drift(int(40 * effort), K["dhot"], K["dcold"])
        yield from walk.anneal(int(200 * effort), K["hot"], K["cold"])
        walk.restore()
        self._record()

    def _improve(self, count: int) -> Steps:
        walk, random = self._walk, self._random
        for _ in range(count):
            unbalanced = np.flatnonzero(walk.territories["excess"])
            first = random.choice(unbalanced) if len(unbalanced) else random.integers(self._problem.p)
            walk.focus(int(first), int(random.integers(2, K["rk"] + 1)))
            if random.random() < K["pd"]:
                yield from walk.drift(30, K["dhot"], K["dcold"])
            yield from walk.anneal(K["rs"], K["hot"], K["cold"])
            walk.restore()
            self._record()

    def _record(self) -> None:
        standing = self._walk.standing()
        if standing < self._standing:
            self._standing, self._best = standing, self._walk.plan()
            self._search.offer(self._best.assignment, self._best.centers)
