from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest

from comarca.model.result import Progress, Result
from comarca.store import jobs, leases
from comarca.store.database import Database, Unavailable, clock
from tests.support.jobs import claim, enqueue, stored
from tests.support.servers import eventually

ERROR = {"code": "solver_crashed", "message": "It crashed."}
PLAN = Result(
    method="cuts", status="feasible", objective=10, bound=5, gap=0.5, assignment={"a": "1"}
).to_json()
WRITES = {
    "renew": lambda connection, job, now: leases.renew(connection, job, now),
    "report": lambda connection, job, now: leases.report(connection, job, {"objective": 1}, PLAN),
    "finish": lambda connection, job, now: leases.finish(connection, job, "succeeded", now, result=PLAN),
    "hand_back": lambda connection, job, now: leases.hand_back(connection, job, now),
    "retry": lambda connection, job, now: leases.retry(connection, job, ERROR, now, 3),
}


def write(database, name, job):
    with database.write() as connection:
        return WRITES[name](connection, job, clock(connection))


def reap(database, *, later, max_attempts=3):
    with database.write() as connection:
        return leases.reap(connection, clock(connection) + timedelta(seconds=later), max_attempts)


def assert_can_change_nothing(database, stale):
    before = stored(database, stale)
    for name in WRITES:
        with pytest.raises(leases.LeaseLost):
            write(database, name, stale)
    assert stored(database, stale) == before


def test_a_clients_jobs_go_by_priority_then_age(database):
    low, first, urgent, second = (enqueue(database, priority=priority) for priority in (-1, 0, 5, 0))
    assert [claim(database).id for _ in range(4)] == [urgent.id, first.id, second.id, low.id]
    assert claim(database) is None


def test_clients_take_turns_whatever_their_backlog_and_priority(database):
    for _ in range(5):
        enqueue(database, owner="bulk", priority=1000)
    write(database, "finish", claim(database))
    enqueue(database, owner="small"), enqueue(database, owner="small")
    served = [write(database, "finish", claim(database)).owner for _ in range(5)]
    assert served == ["small", "bulk", "small", "bulk", "bulk"]


def test_the_client_with_fewer_jobs_running_goes_first(database):
    enqueue(database, owner="slow"), enqueue(database, owner="slow")
    claim(database)
    enqueue(database, owner="quick"), enqueue(database, owner="quick")
    write(database, "finish", claim(database))
    assert claim(database).owner == "quick"


def test_racing_workers_claim_each_job_once(database):
    queued = [enqueue(database).id for _ in range(24)]
    with ThreadPoolExecutor(6) as threads:
        claimed = threads.map(lambda _: list(iter(lambda: claim(database), None)), range(6))
    assert sorted(job.id for each in claimed for job in each) == sorted(queued)


def test_a_lease_expires_unless_renewed(database):
    enqueue(database)
    job = claim(database, seconds=30)
    with database.write() as connection:
        leases.renew(connection, job, clock(connection) + timedelta(seconds=100))
    assert reap(database, later=60) == []
    assert [each.state for each in reap(database, later=101)] == ["queued"]


def test_a_worker_past_its_lease_can_change_nothing(database):
    enqueue(database)
    stale = claim(database)
    reap(database, later=31)
    assert_can_change_nothing(database, stale)
    successor = claim(database)
    assert_can_change_nothing(database, stale)
    write(database, "finish", successor)
    assert_can_change_nothing(database, successor)


def test_handing_back_uses_no_attempt_and_still_fences(database):
    enqueue(database)
    first = claim(database)
    write(database, "hand_back", first)
    second = claim(database)
    assert (second.attempts, second.started_at) == (1, first.started_at)
    assert_can_change_nothing(database, first)


def test_a_job_whose_workers_keep_vanishing_fails_with_its_plan_and_latest_bound(database):
    enqueue(database)
    job = claim(database)
    with database.write() as connection:
        leases.report(
            connection, job, Progress(method="cuts", objective=10, bound=5, gap=0.5).to_json(), PLAN
        )
        leases.report(
            connection, job, Progress(method="cuts", objective=10, bound=9, gap=0.1, cuts=7).to_json()
        )
    reap(database, later=31, max_attempts=2)
    claim(database)
    reap(database, later=31, max_attempts=2)
    ended = stored(database, job)
    assert (ended.state, ended.attempts, ended.error["code"]) == ("failed", 2, "worker_lost")
    assert ended.result == PLAN | {"bound": 9, "gap": 0.1, "cuts": 7}


@pytest.mark.parametrize("letting_go", ["hand_back", "retry"])
def test_a_job_that_was_asked_to_stop_is_not_queued_again(database, letting_go):
    enqueue(database)
    job = claim(database)
    with database.write() as connection:
        jobs.cancel(connection, job, clock(connection))
    assert write(database, letting_go, job).state == "cancelled"


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
def test_a_worker_paused_inside_a_transaction_loses_its_lock(database, database_url):
    enqueue(database)
    job = claim(database)
    paused = Database(database_url, stall_seconds=0.2)
    with closing(paused), pytest.raises(Unavailable), paused.write() as connection:
        leases.finish(connection, job, "succeeded", clock(connection), result=PLAN)
        eventually(lambda: reap(database, later=31))
    assert stored(database, job).state == "queued"
