"""The `comarca` program. Each command is the `command` of the module that bears its name."""

from importlib import import_module

import click

_COMMANDS = ("solve", "convert", "generate", "submit", "serve", "api", "worker", "migrate")


class _LazyGroup(click.Group):
    """Imports only the command that runs, so that none pays for another's libraries."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"comarca.cli.{cmd_name}").command
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="comarca", prog_name="comarca")
def main() -> None:
    """Design connected, balanced and compact territories."""
