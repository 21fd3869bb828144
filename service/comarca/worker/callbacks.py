"""Send the callbacks that are due. A receiver may get one twice, under the same `webhook-id`."""

import http.client
import logging
import socket
import threading
import time
from contextlib import closing, suppress
from datetime import timedelta
from http import HTTPStatus

from comarca.settings import Settings
from comarca.store import deliveries
from comarca.store.columns import encode, unpack
from comarca.store.database import clock
from comarca.store.deliveries import Delivery
from comarca.webhooks import Target, allow_list, allowed_target, signed_headers, signing_keys
from comarca.worker.context import Context

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 15.0
_LEASE = timedelta(seconds=60)


def send_callback(context: Context) -> bool:
    """Make one attempt, if any is due, and return whether one was."""
    with context.database.read() as connection:
        if not deliveries.any_due(connection, now := clock(connection)):
            return False
    with context.database.write() as connection:
        delivery = deliveries.claim(connection, now, now + _LEASE)
    if delivery is None:
        return False
    try:
        status = _attempt(delivery, context.settings)
        error = None if 200 <= status < 300 else f"The receiver answered {status}."
    except (OSError, ValueError, http.client.HTTPException) as fault:
        status, error = 0, _describe(fault)
    with context.database.write() as connection:
        deliveries.conclude(connection, delivery, clock(connection), error, final=status == HTTPStatus.GONE)
    fields = {"job_id": delivery.job_id, "attempts": delivery.attempts}
    if error:
        log.warning("callback failed", extra=fields | {"cause": error})
    else:
        log.info("callback delivered", extra=fields)
    return True


def _describe(fault: Exception) -> str:
    """Nothing that the receiver sent is quoted, so that a callback cannot be used to read from it."""
    if isinstance(fault, http.client.HTTPException):
        return "The receiver gave no HTTP answer in time."
    return f"It could not be sent: {fault}"


def _attempt(delivery: Delivery, settings: Settings) -> int:
    # The list is checked again, since the operator may have shortened it after the job was accepted.
    target = allowed_target(delivery.url, allow_list(settings))
    body = encode(unpack(delivery.body)).encode()
    headers = signed_headers(f"msg_{delivery.job_id}", int(time.time()), body, signing_keys(settings))
    return _post(target, body, headers | {"Content-Type": "application/json", "User-Agent": "Comarca"})


def _post(target: Target, body: bytes, headers: dict[str, str]) -> int:
    """The answer's status. http.client follows no redirect and uses no proxy."""
    kind = http.client.HTTPSConnection if target.secure else http.client.HTTPConnection
    with closing(kind(target.host, target.port, timeout=TIMEOUT_SECONDS)) as connection:
        connection.connect()
        # The socket's own timeout starts again with each byte, so it does not stop a receiver that trickles.
        deadline = threading.Timer(TIMEOUT_SECONDS, _hang_up, [connection.sock])
        deadline.daemon = True
        deadline.start()
        try:
            connection.request("POST", target.path, body, headers)
            with connection.getresponse() as response:
                return response.status
        finally:
            deadline.cancel()


def _hang_up(channel: socket.socket) -> None:
    with suppress(OSError):
        channel.shutdown(socket.SHUT_RDWR)
