"""Limited-memory BFGS, climbing a smooth concave function one evaluation at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from comarca.model.arrays import Floats
from comarca.solver.kernel import kernel

_MEMORY = 24


def climb(
    function: Callable[[Floats], tuple[float, Floats]], at: Floats, scale: Floats, first_step: float
) -> Iterator[float]:
    """Move `at` uphill in place, yielding the best value after each evaluation, until no step helps.

    `function` gives a value and its gradient. `scale` is each variable's usual size. A generator, unlike
    SciPy's minimiser, so that the caller can watch the clock and share the time.
    """
    steps, changes = np.zeros((_MEMORY, len(at))), np.zeros((_MEMORY, len(at)))
    value, gradient = function(at)
    yield value
    stored = 0
    while True:
        direction = _direction(gradient, steps, changes, stored, scale, first_step)
        slope = float(direction @ gradient)
        if not slope > 1e-13 * abs(value):
            return
        length = min(1.0, 1 / float(np.abs(direction / scale).max()) * max(1.0, np.abs(at / scale).max()))
        for _ in range(6):
            trial = at + length * direction
            trial_value, trial_gradient = function(trial)
            if trial_value > value:
                break
            yield value
            rise = slope * length
            length *= max(0.1, 0.5 * rise / (rise + (value - trial_value)))
        else:
            return
        step, change = trial - at, gradient - trial_gradient
        if step @ change > 1e-6 * slope * length:
            steps[stored % _MEMORY], changes[stored % _MEMORY] = step, change
            stored += 1
        elif not stored:
            first_step *= 4
        at[:], value, gradient = trial, trial_value, trial_gradient
        yield value


@kernel
def _direction(
    gradient: Floats, steps: Floats, changes: Floats, stored: int, scale: Floats, first_step: float
) -> Floats:
    """The two-loop recursion over the newest of the `stored` pairs."""
    direction, weights, products = gradient.copy(), np.empty(_MEMORY), np.empty(_MEMORY)
    oldest, size = max(0, stored - _MEMORY), first_step
    for age in range(stored - 1, oldest - 1, -1):
        slot = age % _MEMORY
        products[slot] = _dot(steps[slot], changes[slot])
        weights[slot] = _dot(steps[slot], direction) / products[slot]
        _add(direction, -weights[slot], changes[slot])
        if age == stored - 1:
            size = products[slot] / _dot(changes[slot] * scale, changes[slot])
    direction *= size * scale
    for age in range(oldest, stored):
        slot = age % _MEMORY
        _add(direction, weights[slot] - _dot(changes[slot], direction) / products[slot], steps[slot])
    return direction


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel
def _add(target: Floats, factor: float, source: Floats) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]
