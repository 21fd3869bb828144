"""A result for people."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from comarca.formats import figures
from comarca.formats.errors import printable
from comarca.model.instance import Instance

_COLOURS = {"optimal": "green", "feasible": "cyan", "infeasible": "red", "unknown": "yellow"}
_PIPE_WIDTH = 10_000


def print_result(instance: Instance, result: Mapping[str, Any]) -> None:
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    width = None if sys.stdout.isatty() else _PIPE_WIDTH
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    if result["assignment"] is not None:
        console.print(_table(instance, result["territories"]))
    console.print(Text.assemble((result["status"], f"bold {_COLOURS[result['status']]}"), _outcome(result)))
    for line in (*result["reasons"], *_realignment(result), *_advice(result)):
        console.print(printable(line))


def _outcome(result: Mapping[str, Any]) -> str:
    how = f"{result['method']}, {result['seconds']:.1f} s, stopped by {result['stopped_by'] or 'cancelled'}"
    if result["assignment"] is None:
        return f": no plan ({how})"
    return f": {figures.standing(result)} ({how})"


def _realignment(result: Mapping[str, Any]) -> list[str]:
    if not (change := result.get("realignment")):
        return []
    before, after = change["before"], change["after"]
    was, now = figures.amount(before["dispersion"]), figures.amount(after["dispersion"])
    return [
        f"Moved {figures.counted(len(result['moves']), 'unit')} ({figures.share(change['moved_share'])}).",
        f"Dispersion: {was} before, {now} after.",
        *(
            f"Furthest from target on {name}: {figures.share(worst)} before, "
            f"{figures.share(after['tolerances'][name])} after."
            for name, worst in before["tolerances"].items()
        ),
    ]


def _advice(result: Mapping[str, Any]) -> list[str]:
    if result["closest"]:
        needed = result["closest"]["tolerances"]
        flags = " ".join(f"--balance {name}={figures.rounded_up(worst):g}" for name, worst in needed.items())
        return [f"The closest plan found would pass with {flags}"]
    return ["Try a longer --time-limit or wider tolerances."] if result["status"] == "unknown" else []


def _table(instance: Instance, territories: Sequence[Mapping[str, Any]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Territory", overflow="fold")
    table.add_column("Center", overflow="fold")
    headings = ["Units", "Dispersion"]
    for name in instance.activities:
        headings += (
            [name, f"±{figures.share(instance.balance[name])}"] if name in instance.balance else [name]
        )
    for heading in headings:
        table.add_column(Text(printable(heading)), justify="right", overflow="fold")
    for territory in territories:
        cells = [
            territory["id"],
            territory["center"],
            f"{territory['size']:,}",
            figures.amount(territory["dispersion"]),
        ]
        for name in instance.activities:
            cells.append(figures.amount(territory["activities"][name]))
            if name in instance.balance:
                cells.append(figures.deviation(territory["deviation"][name]))
        table.add_row(*(Text(printable(cell)) for cell in cells))
    return table
