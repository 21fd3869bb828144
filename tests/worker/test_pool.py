"""A real worker in a thread, with real solver processes that the tests then mistreat."""

from datetime import timedelta
from pathlib import Path

import psutil
import pytest
from sqlalchemy import update

from comarca.formats.generate import generate
from comarca.store.tables import job_instances, jobs
from tests.support.jobs import endless, enqueue, solve, stored, tiny
from tests.support.servers import eventually, is_running, metric, solver_processes

on_postgres = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)


def start(client, document=None):
    """Submit a long job and wait for its first plan. Return its address and that plan."""
    location = client.post("/v1/jobs", json=document or endless()).location
    return location, eventually(lambda: client.get(location).json["result"])


def finished(client, location):
    return client.get(f"{location}?wait=100").json


def the_solver():
    [process] = eventually(lambda: len(found := solver_processes(psutil.Process())) == 1 and found)
    return process


def shown(context, name, **labels):
    return metric(context.metrics.exposition().decode(), name, **labels)


def test_a_job_ends_with_its_plan_its_events_and_a_summary_in_the_list(client, worker):
    job = solve(client, tiny())
    result = job["result"]
    assert (job["state"], job["attempts"], job["error"], result["objective"]) == ("succeeded", 1, None, 2)
    assert result["assignment"]["a"] == result["assignment"]["b"] != result["assignment"]["c"]
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert client.get(f"/v1/jobs/{job['id']}/events").json["events"][-1].items() >= job["progress"].items()
    [summary] = [each["result"] for each in client.get("/v1/jobs").json["jobs"]]
    assert (summary["status"], "assignment" in summary) == (result["status"], False)
    assert client.post(f"/v1/jobs/{job['id']}/cancel").json == job


@on_postgres
def test_a_proof_of_infeasibility_is_a_job_that_succeeded(client, worker):
    document = tiny()
    document["units"][2]["activities"]["sales"] = 1000
    job = solve(client, document)
    assert (job["state"], job["result"]["status"], job["result"]["bound"]) == (
        "succeeded",
        "infeasible",
        None,
    )
    assert "'c'" in job["result"]["reasons"][0]


def test_the_best_plan_is_readable_while_a_job_runs_and_cancelling_keeps_it(client, worker):
    location, early = start(client)
    assert (early["status"], early["stopped_by"], len(early["assignment"])) == ("feasible", None, 1200)
    assert 0 < shown(worker, "comarca_running_gap", slot="0") <= 1
    assert client.post(f"{location}/cancel").json["cancel_requested"]
    job = finished(client, location)
    assert (job["state"], job["result"]["stopped_by"]) == ("cancelled", "cancelled")
    assert job["result"]["objective"] <= early["objective"]
    eventually(lambda: shown(worker, "comarca_running_gap") is None)


@on_postgres
def test_deleting_a_running_job_kills_its_solver_and_removes_its_folder(client, worker):
    location, _ = start(client)
    process = the_solver()
    folder = Path(process.cwd())
    assert folder.name.startswith("comarca-solve-")
    client.delete(location)
    eventually(lambda: not is_running(process) and not folder.exists())


@on_postgres
def test_a_solver_that_overruns_is_killed_and_its_last_plan_kept(client, worker):
    location, early = start(client, endless(time_limit=3))
    the_solver().suspend()
    job = finished(client, location)
    assert (job["state"], job["attempts"], job["result"]["stopped_by"]) == ("succeeded", 1, "time_limit")
    assert job["result"]["objective"] <= early["objective"]
    assert job["result"]["seconds"] > 3


@on_postgres
def test_a_solver_that_ignores_a_cancel_is_killed(client, worker):
    location, early = start(client)
    the_solver().suspend()
    client.post(f"{location}/cancel")
    job = finished(client, location)
    assert (job["state"], job["result"]["objective"] <= early["objective"]) == ("cancelled", True)


def test_a_job_that_loses_its_solver_every_time_fails_with_the_cause_and_its_plan(client, run_worker):
    with run_worker(max_attempts=2) as context:
        location, early = start(client)
        the_solver().kill()
        eventually(lambda: client.get(location).json["attempts"] == 2)
        the_solver().kill()
        job = finished(client, location)
    assert (job["state"], job["attempts"], job["error"]["code"]) == ("failed", 2, "solver_crashed")
    assert "signal 9" in job["error"]["message"]
    assert job["result"]["objective"] <= early["objective"]
    assert shown(context, "comarca_job_retries_total") == 1
    assert shown(context, "comarca_jobs_finished_total", state="failed") == 1


@on_postgres
def test_a_job_past_its_memory_cap_fails_with_that_cause_and_its_neighbour_finishes(client, run_worker):
    greedy = generate(480, 10) | {"options": {"method": "cuts", "literal": True, "time_limit": 30}}
    with run_worker(max_memory_mb=80, workers=2):
        location = client.post("/v1/jobs", json=greedy).location
        neighbour = solve(client, tiny())
        job = finished(client, location)
    assert (job["state"], job["attempts"], job["error"]["code"]) == ("failed", 1, "out_of_memory")
    assert "80 MiB" in job["error"]["message"]
    assert (neighbour["state"], neighbour["result"]["objective"]) == ("succeeded", 2)


def test_a_stopping_worker_hands_its_job_back_and_the_next_carries_on(client, run_worker):
    with run_worker() as first:
        location, _ = start(client)
    waiting = client.get(location).json
    assert (waiting["state"], waiting["attempts"], waiting["result"]["stopped_by"]) == ("queued", 0, None)
    with run_worker() as second:
        eventually(lambda: client.get(location).json["progress"]["seconds"] > waiting["progress"]["seconds"])
        client.post(f"{location}/cancel")
        job = finished(client, location)
    assert job["attempts"] == 1
    assert job["result"]["objective"] <= waiting["result"]["objective"]
    counted = sum(shown(each, "comarca_solve_iterations_total") for each in (first, second))
    assert counted == job["result"]["iterations"]


@on_postgres
def test_a_draining_worker_keeps_its_lease_and_finishes_its_job(client, run_worker):
    with run_worker(lease_seconds=1.5, drain_seconds=60):
        location, _ = start(client, endless(time_limit=3))
    job = client.get(location).json
    assert (job["state"], job["attempts"]) == ("succeeded", 1)


@on_postgres
def test_a_stored_instance_that_the_worker_cannot_read_fails_by_field(database, worker):
    job = enqueue(database, tiny(rule_of_a_later_release=1))
    error = eventually(lambda: stored(database, job).error)
    assert (error["code"], "rule_of_a_later_release" in error["message"]) == ("invalid_instance", True)


@on_postgres
def test_an_error_in_the_worker_fails_the_job_without_waiting_for_its_lease(database, run_worker):
    job = enqueue(database)
    with database.write() as connection:
        connection.execute(update(job_instances).values(document=b"damaged"))
    with run_worker(lease_seconds=3600):
        assert eventually(lambda: stored(database, job).error)["code"] == "worker_error"


def test_a_worker_deletes_jobs_past_their_retention(database, run_worker):
    old, recent = enqueue(database), enqueue(database)
    with database.write() as connection:
        for job, days in ((old, 8), (recent, 6)):
            ended = {"state": "cancelled", "finished_at": job.created_at - timedelta(days=days)}
            connection.execute(update(jobs).where(jobs.c.id == job.id).values(ended))
    with run_worker(retention_days=7):
        eventually(lambda: stored(database, old) is None)
    assert stored(database, recent) is not None
