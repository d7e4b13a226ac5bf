"""The `threadwell` command."""

import sys

import typer

from threadwell.cli import migrate, serve
from threadwell.errors import ApiError, SetupError


def main() -> None:
    app = typer.Typer(
        help="A self-hosted server for OpenAI's Assistants API.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # They would print local variables, keys among them.
    )
    app.command()(serve.serve)
    app.command()(serve.worker)
    app.command()(migrate.migrate)
    try:
        app(prog_name="threadwell")
    except (SetupError, ApiError) as error:
        sys.exit(str(error))
