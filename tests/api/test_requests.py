"""Bad input, limits, and the routes that need no solver. None depends on the kind of database."""

import gzip
import json
import re
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest

from comarca.api.app import create_app
from comarca.settings import Settings
from tests.support.jobs import tiny

GZIP = {"Content-Encoding": "gzip"}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def with_unit(**fields):
    document = tiny()
    document["units"][2] |= fields
    return document


def assert_problem(answer, status, limit=None):
    assert (answer.status_code, answer.mimetype) == (status, "application/problem+json")
    assert (answer.json["status"], answer.json.get("limit")) == (status, limit)


def test_a_bad_field_is_named_and_no_job_is_stored(client):
    documents = {
        "units[2].x": with_unit(x=float("nan")),
        "units[2].activities.sales": with_unit(activities={"sales": -1}),
        "units[2].id": with_unit(id="a"),
        "edges[0][1]": tiny(edges=[["a", "z"]]),
        "togehter": tiny(togehter=[["a", "b"]]),
        "options.time_limit": tiny(options={"time_limit": "soon"}),
        "options": tiny(options=[1]),
        "priority": tiny(priority=10**12),
        "locks": tiny(locks={"a": "1"}, options={"method": "cuts"}),
    }
    for route in ("jobs", "validations", "evaluations"):
        for path, document in documents.items():
            answer = client.post(f"/v1/{route}", json=document)
            assert_problem(answer, 422)
            assert path in [error["path"] for error in answer.json["errors"]]
    assert client.get("/v1/jobs").json["jobs"] == []


def test_a_misspelt_field_gets_the_nearest_name_along_with_the_other_faults(client):
    answer = client.post("/v1/jobs", json=with_unit(x="east") | {"priorty": 1})
    errors = {error["path"]: error["message"] for error in answer.json["errors"]}
    assert errors.keys() == {"priorty", "units[2].x"}
    assert "'priority'" in errors["priorty"]


def test_an_unreadable_body_is_refused(client):
    whole = gzip.compress(b"{}")
    for body, headers, status in [
        (b"", {}, 400),
        (b"units: 4", {}, 400),
        (b"\xff\xfe\x00", {}, 400),
        (b"[]", {}, 422),
        (b"{}", GZIP, 400),
        (whole[:-6], GZIP, 400),
        (whole, {"Content-Encoding": "br"}, 415),
        (json.dumps(tiny()), {"Idempotency-Key": "k" * 256}, 422),
    ]:
        assert_problem(client.post("/v1/jobs", data=body, headers=headers), status)


def test_a_bad_query_is_refused_by_name(client):
    for query in (
        "?state=done",
        "?limit=0",
        "?cursor=x",
        "?cursor=" + "9" * 30,
        "?stat=queued",
        "/1?wait=nan",
        "/1?wait=-1",
    ):
        answer = client.get(f"/v1/jobs{query}")
        assert_problem(answer, 422)
        assert answer.json["errors"][0]["path"] == re.search(r"\?(\w+)", query)[1]


def test_unknown_routes_and_methods_get_problems_and_no_labels_of_their_own(client):
    assert_problem(client.get("/v1/caller-chosen"), 404)
    refused = client.open("/v1/jobs", method="BREW")
    assert_problem(refused, 405)
    assert "POST" in refused.headers["Allow"]
    assert not re.search("caller-chosen|BREW", client.get("/metrics").text)


@pytest.mark.parametrize(
    ("limit", "needed", "path"),
    [
        ("max_units", 4, "units"),
        ("max_edges", 3, "edges"),
        ("max_time_limit", 20, "options.time_limit"),
        ("max_threads", 2, "options.threads"),
    ],
)
def test_an_instance_at_a_limit_is_taken_and_one_past_it_is_refused_by_name(make_client, limit, needed, path):
    document = tiny(options={"time_limit": 20, "threads": 2})
    assert make_client(**{limit: needed}).post("/v1/jobs", json=document).status_code == 202
    answer = make_client(**{limit: needed - 1}).post("/v1/jobs", json=document)
    assert_problem(answer, 422, limit)
    assert answer.json["errors"][0]["path"] == path


def test_the_default_time_limit_is_lowered_to_the_operators(make_client):
    client = make_client(max_time_limit=5)
    location = client.post("/v1/jobs", json=tiny(options=None)).location
    assert client.get(f"{location}/instance").json["options"] == {"time_limit": 5}


def test_the_body_limit_holds_before_and_after_gzip(make_client):
    client = make_client(max_body_mb=2)
    full = json.dumps(tiny()).encode().ljust(2 << 20)
    for encode, headers in ((bytes, {}), (gzip.compress, GZIP)) * 2:
        assert client.post("/v1/jobs", data=encode(full), headers=headers).status_code == 202
        assert_problem(client.post("/v1/jobs", data=encode(full + b" "), headers=headers), 413, "max_body_mb")


def test_deep_nesting_is_refused_by_name(client):
    assert_problem(client.post("/v1/jobs", data=b"[" * 100_000), 422, "max_nesting")


def test_waiters_past_the_limit_are_turned_away_and_other_requests_pass(make_client):
    client = make_client(max_waiting=2)
    location = client.post("/v1/jobs", json=tiny()).location
    with ThreadPoolExecutor(3) as threads:
        waits = [
            threads.submit(client.application.test_client().get, f"{location}?wait=60") for _ in range(3)
        ]
        refused = next(as_completed(waits)).result()
        assert client.get(location).status_code == 200
        client.post(f"{location}/cancel")
    assert_problem(refused, 429, "max_waiting")
    assert "Retry-After" in refused.headers
    assert sorted(wait.result().status_code for wait in waits) == [200, 200, 429]


def test_validation_reports_size_warnings_and_quick_proofs_and_stores_nothing(client):
    sound = client.post("/v1/validations", json=tiny(edges=None)).json
    assert (
        sound.items()
        >= {"valid": True, "units": 4, "edges": 3, "territories": 2, "infeasible": False}.items()
    )
    assert sound["warnings"]
    hopeless = client.post("/v1/validations", json=with_unit(activities={"sales": 1000})).json
    assert hopeless["infeasible"]
    assert "'c'" in hopeless["reasons"][0]
    assert client.get("/v1/jobs").json["jobs"] == []


def test_evaluation_scores_a_valid_plan(client):
    scored = client.post("/v1/evaluations", json=tiny(current={"a": "W", "b": "W", "c": "E", "d": "E"})).json
    assert (scored["valid"], scored["objective"], scored["violations"]) == (True, 2, [])
    assert {each["id"]: each["activities"]["sales"] for each in scored["territories"]} == {"W": 100, "E": 100}


def test_evaluation_lists_everything_that_a_plan_breaks(client):
    document = tiny(
        current={"a": "W", "b": "E", "c": "W"}, locks={"a": "E"}, together=[["a", "b"]], apart=[["a", "c"]]
    )
    scored = client.post("/v1/evaluations", json=document).json
    assert not scored["valid"]
    broken = {violation["rule"] for violation in scored["violations"]}
    assert broken == {"assignment", "connectivity", "balance", "locks", "together", "apart"}


def test_evaluation_asks_for_the_plan(client):
    assert client.post("/v1/evaluations", json=tiny()).json["errors"][0]["path"] == "current"


def test_evaluation_refuses_more_territories_than_units(client):
    answer = client.post("/v1/evaluations", json=tiny(territories=99_999, current={"a": "W"}))
    assert answer.json["errors"][0]["path"] == "territories"


def test_the_reference_page_loads_only_what_the_service_serves(client):
    addresses = re.findall(r'(?:href=|src=|url: )"([^"]+)"', client.get("/docs").text)
    assert len(addresses) == 4
    for address in addresses:
        with client.get(f"/{address}") as answer:
            assert answer.status_code == 200


def test_a_database_that_is_not_migrated_is_alive_but_not_ready(tmp_path):
    client = create_app(Settings(database=str(tmp_path / "new.db"))).test_client()
    assert client.get("/healthz").status_code == 200
    assert "comarca migrate" in client.get("/readyz").json["detail"]
    assert_problem(client.get("/v1/jobs"), 503)


def test_a_body_read_as_windows_1252_is_told_so(client):
    text = json.dumps(tiny(name="Cádiz"), ensure_ascii=False)
    accepted = client.post("/v1/jobs", data=text.encode("cp1252"))
    assert accepted.json["name"] == "Cádiz"
    assert "Windows-1252" in json.loads(accepted.headers["Comarca-Warnings"])[0]
    assert "Windows-1252" in client.post("/v1/validations", data=text.encode("cp1252")).json["warnings"][0]
    assert client.post("/v1/jobs", data=text.encode()).headers["Comarca-Warnings"] == "[]"


def test_gzip_without_its_header_is_named(client):
    refused = client.post("/v1/jobs", data=gzip.compress(json.dumps(tiny()).encode()))
    assert_problem(refused, 400)
    assert "Content-Encoding" in refused.json["detail"]


def test_a_repeated_parameter_is_not_half_ignored(client):
    refused = client.get("/v1/jobs?state=queued&state=running")
    assert (refused.status_code, refused.json["errors"][0]["path"]) == (422, "state")


def test_a_trailing_slash_reaches_the_same_route(client):
    job = client.post("/v1/jobs/", json=tiny()).json
    assert [each["id"] for each in client.get("/v1/jobs/").json["jobs"]] == [job["id"]]
