"""Instances whose running time is known, and shortcuts through a job's life."""

from datetime import timedelta

from comarca.formats.generate import generate
from comarca.store import jobs, leases
from comarca.store.columns import pack
from comarca.store.database import clock


def tiny(**fields):
    """Four units in a row. The only valid plan pairs a with b and c with d, for an objective of 2."""
    amounts = {"a": 40, "b": 60, "c": 55, "d": 45}
    return {
        "territories": 2,
        "balance": {"sales": 0.1},
        "units": [
            {"id": unit, "x": x, "y": 0, "activities": {"sales": amount}}
            for x, (unit, amount) in enumerate(amounts.items())
        ],
        "edges": [["a", "b"], ["b", "c"], ["c", "d"]],
        "options": {"time_limit": 20},
    } | fields


def endless(time_limit=600, **options):
    """An instance that gets a plan at once and then runs to its time limit."""
    document = generate(1200, 12, seed=1, tolerance=0.1)
    return document | {"options": {"time_limit": time_limit, "gap": 0, "method": "heuristic"} | options}


def enqueue(database, document=None, owner="anonymous", **fields):
    with database.write() as connection:
        new = jobs.NewJob(owner=owner, **fields)
        return jobs.submit(connection, new, pack(document or tiny()), clock(connection))[0]


def claim(database, seconds=30):
    with database.write() as connection:
        now = clock(connection)
        return leases.claim(connection, now, now + timedelta(seconds=seconds))


def stored(database, job):
    with database.read() as connection:
        return jobs.get(connection, job.id)


def solve(client, document, **options):
    """Submit through a Flask test client while a worker runs, and return the finished job."""
    accepted = client.post("/v1/jobs", json=document, **options)
    assert accepted.status_code == 202, accepted.text
    return client.get(f"/v1/jobs/{accepted.json['id']}?wait=100", **options).json
