"""Connections to Postgres or SQLite, and the few things that differ between them."""

import math
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, make_url, select
from sqlalchemy.pool import ConnectionPoolEntry

from comarca.settings import SettingsError

_POSTGRES_ARGUMENTS = {
    "client_encoding": "utf8",
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "tcp_user_timeout": "15000",
}
_NOT_MIGRATED = ("42P01", "42703")
_READ_ONLY = "25006"
_TRUSTED_SECONDS = 0.02


class Unavailable(Exception):
    """The database is down, overloaded or not migrated. The same call may succeed later."""


def parse_url(text: str) -> URL:
    """The URL with our driver. A bare path is a SQLite file."""
    try:
        url = make_url(text) if "://" in text else URL.create("sqlite", database=text)
    except (exc.ArgumentError, ValueError):
        raise SettingsError("--database is not a URL. Write postgresql://USER:PASSWORD@HOST/NAME.") from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={**_POSTGRES_ARGUMENTS, **url.query})
    if backend != "sqlite":
        raise SettingsError(f"--database must be a postgresql:// or sqlite:/// URL, not {backend}://.")
    if url.database in (None, "", ":memory:"):
        raise SettingsError("--database must name a file: the API and the workers meet in it.")
    return url


class Database:
    """One process's pool of connections. Create it after forking.

    Postgres ends a transaction that is idle for `stall_seconds`, so a paused process cannot keep its locks.
    """

    def __init__(self, url: str, *, stall_seconds: float = 60.0) -> None:
        self.engine = _engine(parse_url(url))
        stall = str(round(stall_seconds * 1000))
        self._limit_stall = select(func.set_config("idle_in_transaction_session_timeout", stall, True))

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection outside any transaction: each statement sees the latest commit."""
        with _outages(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction, committed unless the block raises. Keep it short: SQLite runs one at a time."""
        with self.read() as connection:
            if is_postgres(connection):
                connection.execution_options(isolation_level="READ COMMITTED")
                connection.execute(self._limit_stall)
            else:
                # Taken later, the write lock fails at once where another writer got in between.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()


def is_postgres(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"


def clock(connection: Connection) -> datetime:
    """The database's time, the one clock that all workers share."""
    if not is_postgres(connection):
        return datetime.now(UTC)
    now: datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
    return now.astimezone(UTC)


def serialize(connection: Connection, topic: str) -> None:
    """Exclude other transactions on the same topic until this one ends. SQLite excludes them anyway."""
    if is_postgres(connection):
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(topic.encode()))))


def _engine(url: URL) -> Engine:
    pool: dict[str, Any] = {"pool_size": 8, "max_overflow": 4, "pool_timeout": 10, "hide_parameters": True}
    if url.get_backend_name() == "sqlite":
        engine = create_engine(url, connect_args={"timeout": 20, "isolation_level": None}, **pool)
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    # Prepared statements outlive a transaction, which PgBouncer's transaction pooling does not allow for.
    arguments = {"prepare_threshold": None}
    engine = create_engine(url, isolation_level="AUTOCOMMIT", connect_args=arguments, **pool)
    event.listen(engine, "checkin", _note_last_use)
    event.listen(engine, "checkout", _ping_if_idle)
    return engine


def _note_last_use(connection: Any, entry: ConnectionPoolEntry) -> None:
    if connection is not None:
        entry.info["used_at"] = time.monotonic()


def _ping_if_idle(connection: Any, entry: ConnectionPoolEntry, _proxy: object) -> None:
    """Replace a connection that the server has dropped. One that was just used is spared the round trip."""
    if time.monotonic() - entry.info.get("used_at", math.inf) > _TRUSTED_SECONDS:
        try:
            connection.execute("")
        except psycopg.Error as error:
            raise exc.InvalidatePoolError from error


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    # Where two connections switch a new file at once, one fails without waiting for the lock.
    for _ in range(20):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            time.sleep(0.05)


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError as error:
        raise Unavailable("every connection is busy") from error
    except exc.DBAPIError as error:
        lost = error.connection_invalidated or isinstance(error, exc.OperationalError | exc.InterfaceError)
        if lost or getattr(error.orig, "sqlstate", None) in (*_NOT_MIGRATED, _READ_ONLY):
            raise Unavailable(str(error.orig).partition("\n")[0]) from error
        raise
