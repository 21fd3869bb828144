"""Callbacks waiting to be sent. Each is recorded in the transaction that ends its job."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, delete, func, insert, select, update

from comarca.store.columns import pack
from comarca.store.job import Job
from comarca.store.region_tables import deliveries
from comarca.store.runs import Run

STATES = ("pending", "delivered", "abandoned")
MOST_ATTEMPTS = 36
"""With `back_off`, about a day of trying."""


@dataclass(frozen=True)
class Delivery:
    """A claimed attempt. Its count is its fence: it can record nothing once another has been claimed."""

    job_id: str
    url: str
    attempts: int
    body: bytes
    """From `columns.pack`."""


def back_off(attempts: int) -> timedelta:
    """The wait after this many attempts: a second, doubling up to an hour."""
    return timedelta(seconds=min(2 ** (attempts - 1), 3600))


def record(connection: Connection, job: Job, run: Run | None, now: datetime) -> None:
    """Queue the callback of a job that has just ended, if it asked for one."""
    if job.callback_url is None:
        return
    data = job.to_json() | {"result": job.result, "run": run and run.to_json()}
    body = pack({"type": f"job.{job.state}", "timestamp": now.isoformat(), "data": data})
    fresh = {"state": "pending", "attempts": 0, "created_at": now, "next_attempt_at": now}
    connection.execute(insert(deliveries), fresh | {"job_id": job.id, "url": job.callback_url, "body": body})


def any_due(connection: Connection, now: datetime) -> bool:
    """Cheap enough to poll, and takes no lock."""
    due = select(deliveries.c.job_id).where(deliveries.c.next_attempt_at <= now)
    return connection.scalar(due.limit(1)) is not None


def claim(connection: Connection, now: datetime, until: datetime) -> Delivery | None:
    """Take a due callback. If its sender dies, it falls due again at `until`.

    Those tried least go first, so that a dead receiver's backlog does not hold up fresh callbacks.
    """
    due = select(deliveries.c.job_id).where(deliveries.c.next_attempt_at <= now)
    first = due.order_by(deliveries.c.attempts, deliveries.c.next_attempt_at).limit(1)
    if (job_id := connection.scalar(first.with_for_update(skip_locked=True))) is None:
        return None
    taken = update(deliveries).filter_by(job_id=job_id)
    taken = taken.values(attempts=deliveries.c.attempts + 1, next_attempt_at=until)
    returned = taken.returning(
        deliveries.c.job_id, deliveries.c.url, deliveries.c.attempts, deliveries.c.body
    )
    return Delivery(*connection.execute(returned).one())


def conclude(
    connection: Connection, delivery: Delivery, now: datetime, error: str | None, *, final: bool = False
) -> None:
    """Record how an attempt went. After an error another follows, unless it is `final` or was the last."""
    changes: dict[str, Any] = {"last_error": error}
    if error is None or final or delivery.attempts >= MOST_ATTEMPTS:
        changes |= {"state": "abandoned" if error else "delivered", "next_attempt_at": None, "body": None}
    else:
        changes["next_attempt_at"] = now + back_off(delivery.attempts)
    connection.execute(
        update(deliveries).filter_by(job_id=delivery.job_id, attempts=delivery.attempts), changes
    )


def status(connection: Connection, job_id: str) -> dict[str, Any] | None:
    """How the job's callback stands, as the API shows it."""
    shown = (deliveries.c[name] for name in ("url", "state", "attempts", "last_error", "next_attempt_at"))
    if (row := connection.execute(select(*shown).filter_by(job_id=job_id)).first()) is None:
        return None
    return row._asdict() | {"next_attempt_at": row.next_attempt_at and row.next_attempt_at.isoformat()}


def counts(connection: Connection) -> dict[str, int]:
    """The number of callbacks in each state."""
    found = connection.execute(select(deliveries.c.state, func.count()).group_by(deliveries.c.state))
    return dict.fromkeys(STATES, 0) | {row.state: row[1] for row in found}


def purge(connection: Connection, created_before: datetime) -> None:
    """Forget old callbacks that have no attempt left to make."""
    settled = deliveries.c.state.in_(["delivered", "abandoned"])
    connection.execute(delete(deliveries).where(settled, deliveries.c.created_at < created_before))
