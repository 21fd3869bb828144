"""Run the benchmark from the command line."""

import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

from benchmarks.solver import tables
from benchmarks.solver.cases import Case, find
from benchmarks.solver.reference import Reference
from benchmarks.solver.runs import Record, Settings, load_records, run, save_record
from benchmarks.solver.suites import SUITES
from comarca.model.options import Method
from comarca.solver import warm_up

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
Runs = list[tuple[Case, Settings]]


@click.command()
@click.argument("sources", nargs=-1, required=True)
@click.option("--suite", "suites", multiple=True, type=click.Choice([*SUITES, "all"]), help="Repeatable.")
@click.option("--name", default="", help="Only instances whose name matches this regular expression.")
@click.option("--method", "methods", multiple=True, type=click.Choice([*get_args(Method), "literal"]))
@click.option("--objective", type=click.Choice(["median", "center"]))
@click.option("--time-limit", type=click.FloatRange(0, min_open=True))
@click.option("--threads", type=click.IntRange(1))
@click.option("--seed", type=click.IntRange(0))
@click.option("--relaxation", type=click.Choice(["R", "R1"]))
@click.option("--solver", help="The PuLP back end.")
@click.option("--reference", type=_FILE, help="Known values. Default: reference.csv in or above a source.")
@click.option("--checker", type=_FILE, help="A second checker, run as `python CHECKER INSTANCE RESULT`.")
@click.option("--results", type=click.Path(path_type=Path), help="Keep runs here, and skip those it holds.")
@click.option("--report-only", is_flag=True, help="Run nothing: print the tables for --results.")
def main(
    sources: tuple[str, ...],
    suites: tuple[str, ...],
    name: str,
    methods: tuple[str, ...],
    reference: Path | None,
    checker: Path | None,
    results: Path | None,
    report_only: bool,
    **overrides: Any,
) -> None:
    """Solve instances, check every plan and claim, and print Markdown tables. Exit 1 on any fault.

    A source is a .json or .dat file, a folder of them, or FAMILY:UNITS:TERRITORIES[:SEED] to generate one.
    With --suite it is the folder that holds the sets paper, wide, census and large, and other flags override
    the suite's settings. `--method auto --method literal` also prints the speed-up.
    """
    given = {key: value for key, value in overrides.items() if value is not None}
    try:
        planned = {
            title: _adjusted(runs, re.compile(name), methods, given)
            for title, runs in _planned(sources, suites).items()
        }
    except (ValueError, re.error) as error:
        raise click.UsageError(str(error)) from error
    if not any(planned.values()):
        raise click.UsageError("No instance matches.")
    known = Reference(reference or _reference_near(sources))
    done = {record.key: record for record in load_records(results)} if results else {}
    if not report_only:
        warm_up()
    faulty = False
    for title, runs in planned.items():
        records: list[Record] = []
        for case, settings in runs:
            key = case.set, case.name, settings
            if key not in done and not report_only:
                done[key] = run(case, settings, checker)
                click.echo(tables.line(done[key], known), err=True)
                if results:
                    save_record(results, done[key])
            if key in done:
                records.append(done[key])
        click.echo(tables.report(title, records, known))
        faulty |= any(known.faults(record) for record in records)
    sys.exit(int(faulty))


def _planned(sources: tuple[str, ...], suites: tuple[str, ...]) -> dict[str, Runs]:
    if not suites:
        return {"Results": [(case, Settings()) for source in sources for case in find(source)]}
    if len(sources) > 1:
        raise ValueError("--suite takes one source: the instances folder.")
    chosen = SUITES if "all" in suites else {title: SUITES[title] for title in suites}
    return {
        title: [(case, settings) for case in suite.cases(Path(sources[0])) for settings in suite.settings]
        for title, suite in chosen.items()
    }


def _adjusted(runs: Runs, name: re.Pattern[str], methods: tuple[str, ...], given: dict[str, Any]) -> Runs:
    adjusted = (
        (case, replace(settings, method=method, **given))
        for case, settings in runs
        if name.search(case.name)
        for method in methods or [settings.method]
    )
    return list(dict.fromkeys(adjusted))


def _reference_near(sources: tuple[str, ...]) -> Path | None:
    paths = [Path(source).resolve() for source in sources if Path(source).exists()]
    nearby = (folder / "reference.csv" for path in paths for folder in (path, *path.parents[:2]))
    return next((file for file in nearby if file.is_file()), None)


if __name__ == "__main__":
    main()
