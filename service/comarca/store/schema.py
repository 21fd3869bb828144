"""Migrate the database, and tell whether it is migrated."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, column, inspect, select, table

from comarca.store.database import Database, serialize

_VERSIONS = table("alembic_version", column("version_num"))


def _config() -> Config:
    """A wheel carries the migrations inside the package; a checkout keeps them at its top."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "migrations"
    folder = shipped if shipped.is_dir() else package.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


@cache
def _outdated() -> frozenset[str]:
    revisions = ScriptDirectory.from_config(_config()).walk_revisions()
    return frozenset(revision.revision for revision in revisions if not revision.is_head)


def is_current(connection: Connection) -> bool:
    """Whether the schema is this release's or a later one's, as it is midway through a rolling upgrade."""
    if not inspect(connection).has_table(_VERSIONS.name):
        return False
    revision = connection.scalar(select(_VERSIONS.c.version_num))
    return revision is not None and revision not in _outdated()


def migrate(database: Database) -> None:
    """Bring the schema up to date in one transaction. Several processes may try at once."""
    config = _config()
    with database.write() as connection:
        serialize(connection, "migrate")
        if not is_current(connection):
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
