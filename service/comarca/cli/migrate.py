"""`comarca migrate`"""

import logging
from contextlib import closing

import click

from comarca.cli.service import service_command
from comarca.settings import Settings

log = logging.getLogger("comarca.store")


def migrate_database(settings: Settings) -> None:
    from comarca.store import schema
    from comarca.store.database import Database, Unavailable

    with closing(Database(settings.database)) as database:
        shown = database.engine.url.set(query={}).render_as_string(hide_password=True)
        try:
            schema.migrate(database)
        except Unavailable as error:
            raise click.ClickException(f"Cannot use the database {shown}: {error}") from None
    log.info("database up to date", extra={"database": shown})


@service_command("migrate", "migrate")
def command(settings: Settings) -> None:
    """Create or upgrade the database's tables. It is safe to repeat."""
    migrate_database(settings)
