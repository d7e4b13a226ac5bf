"""The `threadwell` command."""

import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from threadwell.errors import ApiError, SetupError

# Each command, and the module of this package that defines it under that name.
_COMMANDS = {
    "serve": "serve",
    "worker": "serve",
    "migrate": "migrate",
    "doctor": "doctor",
    "reindex": "reindex",
    "backup": "backup",
    "restore": "backup",
    "keys": "keys",
    "projects": "projects",
}


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print("threadwell", metadata.version("threadwell"))
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, help="Print the version and exit.")


def _options(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def main() -> None:
    app = typer.Typer(
        help="A self-hosted server for OpenAI's Assistants API.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # They would print local variables, keys among them.
    )
    # Importing the whole server takes longer than a small command does.
    named = [name for name in sys.argv[1:2] if name in _COMMANDS]
    for name in [] if sys.argv[1:] == ["--version"] else named or _COMMANDS:
        command = getattr(import_module(f"{__name__}.{_COMMANDS[name]}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    try:
        app(prog_name="threadwell")
    except (SetupError, ApiError) as error:
        sys.exit(str(error))
