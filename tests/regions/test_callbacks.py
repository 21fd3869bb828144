import time
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import pytest
from click.testing import CliRunner
from sqlalchemy import update
from standardwebhooks import Webhook

from comarca.cli import main
from comarca.store import deliveries, leases, region_tables
from comarca.store.database import clock
from comarca.worker import callbacks
from comarca.worker.callbacks import send_callback
from tests.support.jobs import claim
from tests.support.regions import HALVES, SECRET, Receiver, end_next_job, north
from tests.support.servers import eventually, metric


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running


@pytest.fixture
def client(make_client, receiver):
    return make_client(callback_hosts=receiver.host)


def configured(context, **settings):
    return replace(context, settings=replace(context.settings, **settings))


@pytest.fixture
def sender(context, receiver):
    return configured(context, callback_hosts=receiver.host, callback_secret=SECRET)


@pytest.fixture
def status(client, receiver, database):
    """Reads how the callback stands of a job that has just ended."""
    job = client.post("/v1/jobs", json=north(callback_url=receiver.url)).location
    end_next_job(database, HALVES)
    return lambda: client.get(f"{job}/callback").json


def make_due(database):
    pending = update(region_tables.deliveries).filter_by(state="pending")
    with database.write() as connection:
        connection.execute(pending.values(next_attempt_at=clock(connection)))


def test_a_realignment_tells_what_moved_under_a_signature_that_the_reference_library_accepts(
    client, receiver, run_worker
):
    region = client.put("/v1/regions/north", json=north([3, 1, 1, 1, 1, 1], current=HALVES)).location
    job = client.post(f"{region}/realignments", json={"adopt": True, "callback_url": receiver.url}).json
    with run_worker(callback_hosts=receiver.host, callback_secret=SECRET):
        (request,) = eventually(lambda: receiver.requests)
    event = Webhook(SECRET).verify(request.body, request.headers)
    assert (request.path, event["type"], event["data"]["id"]) == (
        "/hook?team=sales",
        "job.succeeded",
        job["id"],
    )
    assert event["data"]["result"]["moves"] == [{"unit": "u2", "from": "west", "to": "east"}]
    assert event["data"]["run"]["outcome"] == "adopted"


def test_no_host_is_allowed_by_default(make_client, receiver, region):
    client, asked = make_client(), {"callback_url": receiver.url}
    for refused in (
        client.post("/v1/jobs", json=north(**asked)),
        client.post(f"{region}/realignments", json=asked),
    ):
        assert (refused.status_code, refused.json["errors"][0]["path"]) == (422, "callback_url")
    assert client.get("/v1/jobs").json["jobs"] == []


def test_a_host_taken_off_the_list_is_not_called(status, sender, receiver):
    assert send_callback(configured(sender, callback_hosts=""))
    assert "allow-list" in status()["last_error"]
    assert receiver.requests == []


def test_errors_and_redirects_are_retried_later_with_the_same_id_and_body(status, sender, receiver):
    receiver.answers += [500, 307]
    for expected in ("pending", "pending", "delivered"):
        make_due(sender.database)
        assert send_callback(sender)
        assert status()["state"] == expected
    make_due(sender.database)
    assert not send_callback(sender)
    assert len(receiver.requests) == 3
    assert len({(each.path, each.headers["webhook-id"], each.body) for each in receiver.requests}) == 1


def test_the_waits_double_up_to_an_hour_and_end_after_about_a_day(status, database, client):
    waits = []
    with database.write() as connection:
        now = clock(connection)
        while delivery := deliveries.claim(connection, now, now):
            deliveries.conclude(connection, delivery, now, "refused")
            waits.append(deliveries.back_off(delivery.attempts))
            now += waits[-1]
            assert not deliveries.any_due(connection, now - timedelta(milliseconds=1))
    assert [wait.seconds for wait in (*waits[:3], waits[-1])] == [1, 2, 4, 3600]
    assert timedelta(hours=23) < sum(waits[:-1], timedelta()) < timedelta(hours=26)
    assert metric(client.get("/metrics").text, "comarca_callbacks", state="abandoned") == 1


def test_a_receiver_that_says_it_is_gone_is_not_tried_again(status, sender, receiver):
    receiver.answers.append(410)
    send_callback(sender)
    assert (status()["state"], status()["attempts"]) == ("abandoned", 1)


def test_a_receiver_that_trickles_is_hung_up_on(status, sender, receiver, monkeypatch):
    def trickle(handler):
        with suppress(OSError):
            for byte in b"HTTP/1.1" + b" " * 400 + b"204 No Content\r\n\r\n":
                handler.wfile.write(bytes([byte]))
                time.sleep(0.02)

    monkeypatch.setattr(callbacks, "TIMEOUT_SECONDS", 0.1)
    receiver.answers.append(trickle)
    send_callback(sender)
    assert (status()["state"], status()["attempts"]) == ("pending", 1)


def test_a_sender_that_stalls_is_replaced_and_can_then_record_nothing(status, sender):
    with sender.database.write() as connection:
        stalled = deliveries.claim(connection, now := clock(connection), now + timedelta(minutes=1))
    assert not send_callback(sender)
    make_due(sender.database)
    assert send_callback(sender)
    with sender.database.write() as connection:
        deliveries.conclude(connection, stalled, now, "late")
    assert (status()["state"], status()["last_error"]) == ("delivered", None)


def test_an_ending_that_is_rolled_back_takes_its_callback_with_it(client, receiver, sender):
    client.post("/v1/jobs", json=north(callback_url=receiver.url))
    job = claim(sender.database)
    with pytest.raises(ConnectionError), sender.database.write() as connection:
        leases.finish(connection, job, "failed", clock(connection))
        raise ConnectionError
    assert not send_callback(sender)


def test_a_job_deleted_while_queued_is_reported_under_every_secret(client, receiver, sender):
    newer = "whsec_" + "A" * 32
    client.delete(client.post("/v1/jobs", json=north(callback_url=receiver.url)).location)
    send_callback(configured(sender, callback_secret=f"{newer},{SECRET}"))
    (request,) = receiver.requests
    for secret in (newer, SECRET):
        assert Webhook(secret).verify(request.body, request.headers)["type"] == "job.cancelled"


@pytest.mark.parametrize(
    ("hosts", "named"), [("127.0.0.1", "--callback-secret"), ("http://127.0.0.1/", "is not a host")]
)
def test_a_worker_that_could_send_nothing_refuses_to_start(hosts, named, monkeypatch):
    monkeypatch.setattr("comarca.logs.configure", lambda _: None)
    refused = CliRunner().invoke(main, ["worker", "--callback-hosts", hosts])
    assert (refused.exit_code, named in refused.output) == (2, True)
