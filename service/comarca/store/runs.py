"""Runs: the jobs that realign a region, on request or on schedule, and what becomes of their plans."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, insert, select, update

from comarca.store import plans, regions
from comarca.store.job import Job, State
from comarca.store.region_tables import runs, schedules
from comarca.store.regions import Region
from comarca.store.tables import jobs

Outcome = Literal["adopted", "unchanged", "proposed", "superseded", "no_plan", "failed", "cancelled"]


@dataclass(frozen=True)
class Run:
    number: int
    job_id: str
    schedule_id: str | None
    fire_time: datetime | None
    region_version: int
    plan_version: int
    adopt: bool
    outcome: Outcome | None
    moves: int | None
    region: str
    state: State
    created_at: datetime
    finished_at: datetime | None

    def to_json(self) -> dict[str, Any]:
        shown = ((name, value) for name, value in vars(self).items() if name != "number")
        return {name: value.isoformat() if isinstance(value, datetime) else value for name, value in shown}


_RUNS = select(
    *(column for column in runs.c if column is not runs.c.region_id),
    *(jobs.c[name] for name in ("region", "state", "created_at", "finished_at")),
).join_from(runs, jobs)


def start(
    connection: Connection, job: Job, region: Region, *, adopt: bool, fire_time: datetime | None = None
) -> None:
    """Record a job just submitted as a run. `region` stands as it did when the job's instance was read."""
    read = {"region_id": region.id, "region_version": region.version, "plan_version": region.plan_version}
    asked = {"job_id": job.id, "schedule_id": job.schedule, "fire_time": fire_time, "adopt": adopt}
    connection.execute(insert(runs), read | asked)


def of_region(connection: Connection, region: Region, *, before: int | None, limit: int) -> list[Run]:
    return _page(connection, runs.c.region_id == region.id, before, limit)


def of_schedule(connection: Connection, schedule_id: str, *, before: int | None, limit: int) -> list[Run]:
    return _page(connection, runs.c.schedule_id == schedule_id, before, limit)


def _page(connection: Connection, which: ColumnElement[bool], before: int | None, limit: int) -> list[Run]:
    query = _RUNS.where(which).order_by(runs.c.number.desc()).limit(limit)
    found = connection.execute(query if before is None else query.where(runs.c.number < before))
    return [Run(*row) for row in found]


def settle(connection: Connection, job: Job, now: datetime) -> Run | None:
    """Decide the outcome of a job that has just ended, if it is a run, and adopt its plan if asked."""
    if job.region is None:
        return None
    this = runs.c.job_id == job.id
    run = connection.execute(select(runs).where(this)).first()
    region = None if run is None else regions.get(connection, run.region_id, lock=True)
    if run is None or region is None:
        return None
    result = job.result or {}
    assignment = result.get("assignment")
    outcome: Outcome
    if job.state != "succeeded":
        outcome = "failed" if job.state == "failed" else "cancelled"
    elif assignment is None:
        outcome = "no_plan"
    elif region.plan_version != run.plan_version:
        outcome = "superseded"
    elif assignment == plans.in_force(connection, region):
        outcome = "unchanged"
    elif not run.adopt:
        outcome = "proposed"
    else:
        outcome = "adopted"
        plans.put(connection, region, assignment, now, source="adopted", job_id=job.id)
    if run.schedule_id is not None and outcome != "cancelled":
        failed = outcome in ("failed", "no_plan")
        health = {"last_run_failed": failed} | ({} if failed else {"last_success_at": now})
        connection.execute(update(schedules).where(schedules.c.id == run.schedule_id), health)
    moves = None if assignment is None else len(result["moves"])
    connection.execute(update(runs).where(this).values(outcome=outcome, moves=moves))
    return Run(*connection.execute(_RUNS.where(this)).one())
