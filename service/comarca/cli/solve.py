"""`comarca solve`."""

import threading
from pathlib import Path
from typing import Any

import click

from comarca.cli.inputs import input_flags, read_input
from comarca.cli.outputs import Outputs, output_flags, refuse_overwriting
from comarca.cli.progress import ProgressLine, interruptible

_PATIENCE_SECONDS = 3.0


@click.command("solve")
@output_flags
@input_flags
def command(as_json: bool, output: tuple[Path, ...], map_file: Path | None, **flags: Any) -> None:
    """Solve a file here, with no server.

    FILE is an instance, CSV, TSV, xlsx or GeoJSON. Ctrl-C stops and keeps the best plan.
    Exits 0 with a plan, 1 without, 2 on bad input.
    """
    refuse_overwriting([*output, map_file], flags)
    source = read_input(**flags)
    from comarca.solver import solve

    _warm_up()
    with interruptible() as interrupted, ProgressLine() as line:
        result = solve(
            source.instance,
            source.options,
            lambda progress: line.show(vars(progress)),
            cancelled=interrupted.is_set,
        )
    Outputs(as_json, output, map_file).finish(source, result.to_json())


def _warm_up() -> None:
    from comarca.solver import warm_up

    message = "Preparing the solver. After an install this takes a few minutes, once."
    notice = threading.Timer(_PATIENCE_SECONDS, click.echo, [message], {"err": True})
    notice.start()
    try:
        warm_up()
    finally:
        notice.cancel()
