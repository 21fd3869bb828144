"""Proofs from the amounts and their limits alone."""

from collections.abc import Iterator

import numpy as np

from comarca.model.arrays import Floats, Ints
from comarca.model.proofs.facts import Facts, Limits, figure

_MOST_DECIMALS = 4


def too_few_units(facts: Facts) -> Iterator[str]:
    n, p = facts.instance.n, facts.instance.p
    if p > n:
        yield f"There are more territories ({p}) than units ({n})."


def oversized_units(facts: Facts) -> Iterator[str]:
    for limits in facts.limits:
        most = limits.upper.max()
        for unit in np.flatnonzero(limits.amounts > most).tolist():
            yield (
                f"Unit {facts.units([unit])} alone has {figure(limits.amounts[unit])} of {limits.name!r}, "
                f"over a territory's limit of {figure(most)}. Split the unit, widen the tolerance or use "
                "fewer territories."
            )


def indivisible_totals(facts: Facts) -> Iterator[str]:
    """Amounts that are all multiples of one step give totals that are too."""
    for limits in facts.limits:
        if found := _in_steps(limits.amounts):
            step, total = found
            least, most = np.ceil(limits.lower / step), np.floor(limits.upper / step)
            if (least > most).any() or not least.sum() <= total <= most.sum():
                yield (
                    f"Amounts of {limits.name!r} are multiples of {figure(step)}, so their total of "
                    f"{figure(total * step)} cannot be split among {facts.instance.p} territories with each "
                    f"{_band(limits)}. Widen the tolerance."
                )


def _in_steps(amounts: Floats) -> tuple[float, int] | None:
    """The largest decimal step that divides every amount, and the total in such steps."""
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = amounts * 10**decimals
        whole = scaled.round()
        if whole.sum() < 2**53 and (np.abs(scaled - whole) <= 1e-14 * scaled).all():
            divisor = int(np.gcd.reduce(whole.astype(np.int64)))
            return divisor / 10**decimals, int(whole.sum()) // divisor
    return None


def _band(limits: Limits) -> str:
    if limits.upper.min() < limits.upper.max():
        return f"within {100 * limits.tolerance:g}% of its target"
    return f"between {figure(limits.lower[0])} and {figure(limits.upper[0])}"


def unit_counts(facts: Facts) -> Iterator[str]:
    """The heaviest units give the fewest that a territory needs, and the lightest the most that it holds."""
    n, p = facts.instance.n, facts.instance.p
    for limits in facts.limits:
        rising = np.sort(limits.amounts)
        fewest = np.searchsorted(np.cumsum(rising[::-1]), limits.lower) + 1
        most = np.searchsorted(np.cumsum(rising), limits.upper, side="right")
        if (fewest > most).any() or not fewest.sum() <= n <= most.sum():
            yield (
                f"To be {_band(limits)} in {limits.name!r}, a territory needs at least {_span(fewest)} "
                f"units and holds at most {_span(most)}; {n} units cannot make {p} such territories. "
                "Widen the tolerance or change the number of territories."
            )


def _span(counts: Ints) -> str:
    return f"{counts.min()}" if counts.min() == counts.max() else f"{counts.min()}–{counts.max()}"


def crowded_heavy_units(facts: Facts) -> Iterator[str]:
    """Of the k × p + 1 heaviest units some territory takes k + 1, which weigh no less than the last k + 1."""
    n, p = facts.instance.n, facts.instance.p
    for limits in facts.limits:
        order = np.argsort(-limits.amounts, kind="stable")
        falling, most = limits.amounts[order], limits.upper.max()
        for k in range(1, min((n - 1) // p, 100) + 1):
            if falling[k * p - k : k * p + 1].sum() > most:
                yield (
                    f"Some territory must take {k + 1} of the {k * p + 1} units with the most "
                    f"{limits.name!r} ({facts.units(order[: k * p + 1])}), and any {k + 1} of them exceed "
                    f"its limit of {figure(most)}. Widen the tolerance."
                )
                break


def stranded_units(facts: Facts) -> Iterator[str]:
    """A unit too light to be a territory must be able to join a neighbour."""
    edges = facts.instance.edges
    light = np.zeros(facts.instance.n, dtype=np.bool_)
    fits = np.ones(len(edges), dtype=np.bool_)
    for limits in facts.limits:
        light |= limits.amounts < limits.lower.min()
        fits &= limits.amounts[edges].sum(axis=1) <= limits.upper.max()
    light[edges[fits].ravel()] = False
    for unit in np.flatnonzero(light).tolist():
        bands = "; ".join(f"{limits.name!r} {_band(limits)}" for limits in facts.limits)
        yield (
            f"Unit {facts.units([unit])} is too small to be a territory, and with any one of its neighbours "
            f"it is over a limit ({bands}). Widen the tolerance."
        )
