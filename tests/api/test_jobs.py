import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.jobs import claim, solve, tiny
from tests.support.servers import metric


def submit(client, document=None, **options):
    return client.post("/v1/jobs", json=document or tiny(), **options)


def listed(client, query=""):
    return [job["id"] for job in client.get(f"/v1/jobs?{query}").json["jobs"]]


def test_a_submitted_job_is_queued_at_its_location(client):
    accepted = submit(client, tiny(name="north", priority=3))
    job = client.get(accepted.location).json
    assert accepted.status_code == 202
    assert job == accepted.json
    expected = {"state": "queued", "name": "north", "priority": 3, "attempts": 0}
    assert (
        job.items()
        >= (expected | dict.fromkeys(["started_at", "finished_at", "progress", "result", "error"])).items()
    )
    assert client.get(f"{accepted.location}/instance").json == tiny(name="north")


def test_the_instance_of_a_job_shows_the_edges_that_were_derived(client):
    edges = client.get(f"{submit(client, tiny(edges=None)).location}/instance").json["edges"]
    assert sorted(map(sorted, edges)) == tiny()["edges"]


def test_a_gzipped_body_is_the_same_instance(client):
    body = gzip.compress(json.dumps(tiny()).encode())
    accepted = client.post("/v1/jobs", data=body, headers={"Content-Encoding": "gzip"})
    assert client.get(f"{accepted.location}/instance").json == tiny()


def test_waiting_returns_the_job_as_it_is_when_the_time_is_up(client):
    assert client.get(f"{submit(client).location}?wait=0.05").json["state"] == "queued"


def test_pages_neither_skip_nor_repeat_while_jobs_come_and_go(client):
    ids = [submit(client).json["id"] for _ in range(5)][::-1]
    first = client.get("/v1/jobs?limit=2").json
    submit(client), client.delete(f"/v1/jobs/{ids[1]}")
    second = client.get(f"/v1/jobs?limit=3&cursor={first['next_cursor']}").json
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids
    assert second["next_cursor"] is None


def test_the_list_filters_by_state_and_name(client):
    north, south = (submit(client, tiny(name=name)).json["id"] for name in ("nörth", "south"))
    client.post(f"/v1/jobs/{south}/cancel")
    assert listed(client, "state=queued") == listed(client, "name=nörth") == [north]
    assert listed(client, "state=cancelled") == [south]
    assert listed(client, "state=cancelled&name=nörth") == []


def test_cancelling_a_queued_job_ends_it_once(client, database):
    location = submit(client).location
    first, again = client.post(f"{location}/cancel"), client.post(f"{location}/cancel")
    assert (first.status_code, first.json["state"], first.json["result"]) == (200, "cancelled", None)
    assert again.json == first.json
    assert claim(database) is None
    assert metric(client.get("/metrics").text, "comarca_jobs_finished_total", state="cancelled") == 1


def test_a_deleted_job_is_gone_from_every_route(client):
    location = submit(client).location
    assert client.delete(location).status_code == 204
    answers = [client.get(location + part) for part in ("", "/instance", "/events")]
    answers += [client.delete(location), client.post(f"{location}/cancel")]
    assert {(answer.status_code, answer.mimetype) for answer in answers} == {
        (404, "application/problem+json")
    }


def test_a_repeat_with_an_idempotency_key_returns_the_same_job(client):
    headers = {"Idempotency-Key": "night-1"}
    first = submit(client, headers=headers)
    repeat = client.post(
        "/v1/jobs", data=json.dumps(dict(reversed(tiny().items())), indent=2), headers=headers
    )
    assert (repeat.status_code, repeat.location, repeat.headers["Idempotent-Replayed"]) == (
        202,
        first.location,
        "true",
    )
    assert listed(client) == [first.json["id"]]


@pytest.mark.parametrize("change", [{"territories": 1}, {"priority": 1}])
def test_another_body_with_the_same_idempotency_key_is_refused(client, change):
    submit(client, headers={"Idempotency-Key": "k"})
    refused = submit(client, tiny(**change), headers={"Idempotency-Key": "k"})
    assert (refused.status_code, refused.json["errors"][0]["path"]) == (422, "Idempotency-Key")
    assert len(listed(client)) == 1


def test_racing_repeats_through_two_apis_make_one_job(make_client):
    apps = [make_client().application for _ in range(2)]
    with ThreadPoolExecutor(8) as threads:
        answers = list(
            threads.map(lambda app: submit(app.test_client(), headers={"Idempotency-Key": "k"}), apps * 8)
        )
    assert {(answer.status_code, answer.json["id"]) for answer in answers} == {
        (202, *listed(apps[0].test_client()))
    }


def test_awkward_ids_come_back_whole_from_a_solve(client, worker):
    ids = ["Robert'); DROP TABLE jobs;--", '"quoted" \\ back\nslash', "🌍 Ñandú 東京", "007"]
    document = tiny(name=ids[2], territories=[{"id": ids[0], "center": ids[0]}, {"id": ids[2]}])
    document["units"] = [unit | {"id": name} for unit, name in zip(document["units"], ids, strict=True)]
    document["edges"] = [ids[:2], ids[1:3], ids[2:]]
    job = solve(client, document)
    assert job["result"]["assignment"] == dict(zip(ids, [ids[0], ids[0], ids[2], ids[2]], strict=True))
    assert job["name"] == ids[2]
    assert client.get(f"/v1/jobs/{job['id']}/instance").json == document


def test_ids_that_no_database_can_hold_are_refused_by_path(client):
    for text in ("a\0b", "a\ud800b"):
        renamed = tiny()
        renamed["units"][1]["id"] = text
        for document, path in (
            (renamed, "units[1].id"),
            (tiny(name=text), "name"),
            (tiny(callback_url=text), "callback_url"),
        ):
            refused = submit(client, document)
            assert (refused.status_code, refused.json["errors"][0]["path"]) == (422, path)
    assert listed(client) == []


def test_awkward_text_in_an_address_is_no_server_error(client):
    statuses = {"%00": (400, 400), "%ED%A0%80": (404, 200), "%27%22": (404, 200), "%F0%9F%8C%8D": (404, 200)}
    for text, expected in statuses.items():
        assert (
            client.get(f"/v1/jobs/{text}").status_code,
            client.get(f"/v1/jobs?region={text}").status_code,
        ) == expected


def test_the_gauges_count_what_is_in_the_database(client, database):
    assert metric(client.get("/metrics").text, "comarca_queue_oldest_seconds") == 0
    for _ in range(3):
        submit(client)
    claim(database)
    text = client.get("/metrics").text
    assert [metric(text, "comarca_jobs", state=state) for state in ("queued", "running", "failed")] == [
        2,
        1,
        0,
    ]
    assert metric(text, "comarca_queue_oldest_seconds") > 0
