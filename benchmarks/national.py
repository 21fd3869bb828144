"""A national map through the HTTP service: `python -m benchmarks.national`.

It starts `comarca serve`, posts a generated instance, and watches the job and the memory of all the service's
processes together. Pages that they share are counted in each, so the figure errs high.
"""

import tempfile
import time
from contextlib import suppress

import click
import psutil

from benchmarks.realigning import percent, print_heading, print_row
from comarca.formats.generate import generate
from tests.support.servers import Server

MOST_MEGABYTES = 2000
GRACE_SECONDS = 120


def megabytes(server):
    total = 0
    for process in (psutil.Process(server.process.pid), *server.descendants()):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 2**20


def watch(server, job_id, deadline):
    """Wait for the job to end. Return it, the seconds of solving to its first plan, and the peak memory."""
    peak = 0.0
    while time.monotonic() < deadline:
        peak = max(peak, megabytes(server))
        # The list leaves results out, so polling it does not weigh on the run.
        if server.call("GET", "/v1/jobs").json["jobs"][0]["state"] not in ("queued", "running"):
            events = server.call("GET", f"/v1/jobs/{job_id}/events").json["events"]
            first = min(
                (event["seconds"] for event in events if event["objective"] is not None), default=None
            )
            return server.call("GET", f"/v1/jobs/{job_id}").json, first, max(peak, megabytes(server))
        time.sleep(0.25)
    raise click.ClickException("The job did not end.")


@click.command(help=__doc__)
@click.option("--units", default=50_000, show_default=True)
@click.option("--territories", default=250, show_default=True)
@click.option("--time-limit", default=300.0, show_default=True)
@click.option("--seed", default=0)
def main(units, territories, time_limit, seed):
    document = generate(units, territories, seed=seed) | {"options": {"time_limit": time_limit}}
    with tempfile.TemporaryDirectory() as folder, Server("serve", folder, workers=1) as server:
        started = time.monotonic()
        accepted = server.call("POST", "/v1/jobs", document)
        if accepted.status_code != 202:
            raise click.ClickException(accepted.text)
        job, first, peak = watch(server, accepted.json["id"], started + time_limit + GRACE_SECONDS)
        seconds = time.monotonic() - started
    result = job["result"]
    if not result or not result["assignment"]:
        raise click.ClickException(f"The job {job['state']} with no plan: {job['error']}")
    print_heading(
        "units", "territories", "objective", "gap", "first plan (s)", "post to result (s)", "peak MB"
    )
    figures = f"{result['objective']:.0f}", percent(result["gap"]), f"{first:.1f}", f"{seconds:.1f}"
    print_row(units, territories, *figures, f"{peak:.0f}")
    if not result["bound"] or peak >= MOST_MEGABYTES:
        raise click.ClickException(f"There is no bound, or memory reached {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main()
