"""One job for each minute, while workers die: `python -m benchmarks.minutes`.

Three workers share a Postgres and a schedule that fires each minute. Around each fire time some of them are
killed, the first just before it, and each is started again at once.
"""

import itertools
import random
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from pathlib import Path

import click

from comarca.formats.generate import generate
from comarca.store import schema
from comarca.store.database import Database
from tests.support.postgres import Postgres
from tests.support.servers import Server, eventually

WORKERS = 3
MINUTE = timedelta(minutes=1)


class Fleet:
    def __init__(self, stack, folder, database):
        self._stack, self._database = stack, database
        self._folders = (folder / f"worker-{number}" for number in itertools.count())
        self._workers = [self._start().wait_until_ready() for _ in range(WORKERS)]
        self.kills = 0

    def _start(self):
        settings = {"database": self._database, "workers": 1, "lease_seconds": 5, "max_attempts": 5}
        worker = Server("worker", next(self._folders), **settings)
        self._stack.callback(worker.stop)
        return worker

    def kill_and_restart(self, index):
        self._workers[index].process.kill()
        self._workers[index] = self._start()
        self.kills += 1


def schedule_each_minute(api):
    """Returns the schedule's id and first fire time."""
    api.call("PUT", "/v1/regions/city", generate(300, 6, seed=1, tolerance=0.1))
    options = {"method": "heuristic", "time_limit": 4}
    body = {"region": "city", "cron": "* * * * *", "adopt": True, "when": "always", "options": options}
    schedule = api.call("POST", "/v1/schedules", body).json
    return schedule["id"], datetime.fromisoformat(schedule["next_fire_times"][0])


def harass(fleet, fire_time, rng):
    """Kill two or three workers: just before the fire time, as it is noticed, and while its job runs."""
    offsets = (rng.uniform(-0.3, 0), rng.uniform(0, 0.6), rng.uniform(1, 3))
    for index, offset in zip(rng.sample(range(WORKERS), rng.choice([2, 3])), offsets, strict=False):
        time.sleep(max(0, fire_time.timestamp() + offset - time.time()))
        fleet.kill_and_restart(index)


def faults(runs, job_count, fire_times):
    if [datetime.fromisoformat(run["fire_time"]) for run in runs] != fire_times or job_count != len(runs):
        yield "There is not exactly one job for each minute."
    if any(run["state"] != "succeeded" for run in runs):
        yield "A job did not succeed."
    for earlier, later in itertools.pairwise(runs):
        if datetime.fromisoformat(later["created_at"]) < datetime.fromisoformat(earlier["finished_at"]):
            yield f"The run for {later['fire_time']} overlapped the one before it."


@click.command(help=__doc__)
@click.option("--minutes", type=click.IntRange(1, 500), default=6, show_default=True)
@click.option("--seed", default=0)
def main(minutes, seed):
    rng = random.Random(seed)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(Postgres()).create_database()
        with closing(Database(url)) as database:
            schema.migrate(database)
        api = stack.enter_context(Server("api", folder / "api", database=url))
        fleet = Fleet(stack, folder, url)
        schedule, first = schedule_each_minute(api)
        fire_times = [first + count * MINUTE for count in range(minutes)]
        for fire_time in fire_times:
            harass(fleet, fire_time, rng)
        time.sleep(max(0, fire_times[-1].timestamp() + 45 - time.time()))
        api.call("POST", f"/v1/schedules/{schedule}/pause")
        eventually(lambda: api.call("GET", f"/v1/schedules/{schedule}").json["last_run"]["outcome"], 120, 0.5)
        runs = api.call("GET", f"/v1/schedules/{schedule}/runs?limit=500").json["runs"][::-1]
        jobs = api.call("GET", "/v1/jobs?limit=500").json["jobs"]
    lag = max(
        datetime.fromisoformat(run["created_at"]) - datetime.fromisoformat(run["fire_time"]) for run in runs
    )
    print(f"{minutes} minutes, {fleet.kills} workers killed, {len(jobs)} jobs")
    print(f"Jobs retried: {sum(job['attempts'] > 1 for job in jobs)}")
    print(f"Outcomes: {dict(Counter(run['outcome'] for run in runs))}")
    print(f"Longest wait from a fire time to its job: {lag.total_seconds():.1f} s")
    if found := list(faults(runs, len(jobs), fire_times)):
        raise click.ClickException(" ".join(found))


if __name__ == "__main__":
    main()
