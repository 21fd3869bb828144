"""A month of nightly realignments, beside solving afresh each night: `python -m benchmarks.nights`.

Each night every unit's activities drift, by a trend that varies across the map and by noise of its own, and 1%
of the units open or close. Edges are derived from the positions each night. Every night is solved, even one on
which the plan is still valid. The fresh solves have their own line of plans, named so that the least moves.
"""

from statistics import mean

import click
import numpy as np

from benchmarks.realigning import fewest_moved, moved, percent, print_heading, print_row, solved
from benchmarks.solver.cases import Document
from comarca.formats.generate import generate
from comarca.solver import warm_up

TURNOVER = 0.01
TREND, NOISE = 0.015, 0.03
"""Standard deviations of a night's change in the logarithm of an amount."""
NIGHT_SECONDS = 30


class Region:
    def __init__(self, units: int, territories: int, seed: int):
        self._document = generate(units, territories, seed=seed)
        del self._document["edges"]
        self._random = np.random.default_rng(seed)
        self._opened = 0

    def document(self) -> Document:
        return self._document

    def pass_a_day(self) -> None:
        units, random = self._document["units"], self._random
        points = np.array([(unit["x"], unit["y"]) for unit in units])
        low, high = points.min(axis=0), points.max(axis=0)
        for activity in self._document["balance"]:
            phase = (points - low) / (high - low) @ random.normal(0, 5, 2) + random.uniform(0, 2 * np.pi)
            change = TREND * np.sqrt(2) * np.sin(phase) + random.normal(0, NOISE, len(units))
            for unit, factor in zip(units, np.exp(change).tolist(), strict=True):
                unit["activities"][activity] *= factor
        for _ in range(round(TURNOVER * len(units))):
            index = int(random.integers(len(units)))
            if random.random() < 0.5:
                del units[index]
                continue
            self._opened += 1
            x, y = random.uniform(low, high).tolist()
            activities = dict(units[index]["activities"])
            units.append({"id": f"opened-{self._opened}", "x": x, "y": y, "activities": activities})


@click.command(help=__doc__)
@click.option("--nights", type=click.IntRange(1), default=30, show_default=True)
@click.option("--units", default=2000, show_default=True)
@click.option("--territories", default=20, show_default=True)
@click.option("--time-limit", default=10.0, show_default=True, help="Seconds for each solve; two a night.")
@click.option("--max-moved", default=0.05, show_default=True)
@click.option("--move-cost", default=0.0, show_default=True)
@click.option("--seed", default=0)
def main(
    nights: int,
    units: int,
    territories: int,
    time_limit: float,
    max_moved: float,
    move_cost: float,
    seed: int,
) -> None:
    warm_up()
    region = Region(units, territories, seed)
    kept = fresh = solved(region.document(), time_limit)
    rules = {"max_moved": max_moved, "move_cost": move_cost}
    rows = []
    print_heading("night", "moved", "dispersion", "gap", "seconds", "moved afresh", "dispersion afresh")
    for night in range(1, nights + 1):
        region.pass_a_day()
        before, fresh_before = kept.assignment, fresh.assignment
        kept = solved(region.document(), time_limit, current=before, realignment=rules)
        fresh = solved(region.document(), time_limit)
        moves, fresh_moves = moved(before, kept.assignment), fewest_moved(fresh_before, fresh.assignment)
        share = moves / len(before.keys() & kept.assignment.keys())
        rows.append((moves, fresh_moves, kept.dispersion / fresh.dispersion - 1, share, kept.seconds))
        timing = percent(kept.gap), f"{kept.seconds:.1f}"
        print_row(night, moves, f"{kept.dispersion:.0f}", *timing, fresh_moves, f"{fresh.dispersion:.0f}")
    realigned, afresh, excess, shares, seconds = zip(*rows, strict=True)
    click.echo(
        f"\nAll {nights} nights ended valid. A night moved {mean(realigned):.0f} units on average and at most "
        f"{max(shares):.2%}, against {mean(afresh):.0f} afresh, at a dispersion {mean(excess):+.2%} from the "
        f"fresh one. The longest took {max(seconds):.1f} s."
    )
    if max(shares) > max_moved + 1e-9 or max(seconds) > NIGHT_SECONDS:
        raise click.ClickException(f"A night moved more than max_moved or took over {NIGHT_SECONDS} s.")


if __name__ == "__main__":
    main()
