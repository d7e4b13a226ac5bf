"""`threadwell keys`"""

import sys
from dataclasses import asdict
from typing import Annotated

import typer

from threadwell.cli.common import run_command
from threadwell.cli.records import AsJson, print_json, print_table, transaction
from threadwell.errors import SetupError
from threadwell.resources import projects
from threadwell.settings import Settings

keys = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@keys.command()
def create(
    project: Annotated[
        str, typer.Option(help="The key's project, which is made if it is new.")
    ] = projects.DEFAULT_PROJECT,
) -> None:
    """Print a new key. Only its hash is stored, so it cannot be shown again."""

    async def command(settings: Settings) -> None:
        name = projects.checked_name(project)
        async with transaction(settings) as db:
            is_new = not await projects.listed(db, name)
            key_id, key = await projects.create_key(db, name)
        print(f"Made {key_id} for the {'new ' * is_new}project '{name}'.", file=sys.stderr)
        print(key)

    run_command(command)


@keys.command("list")
def list_keys(
    project: Annotated[str | None, typer.Option(help="Only this project's keys.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show each key's id and project."""

    async def command(settings: Settings) -> None:
        async with transaction(settings) as db:
            owner = None if project is None else await projects.named(db, project)
            found = await projects.keys(db, owner)
        if as_json:
            print_json([asdict(key) for key in found])
            return
        rows = [
            [
                key.id,
                key.project,
                f"{key.created_at:%F %R}",
                "revoked" if key.revoked_at else "active",
            ]
            for key in found
        ]
        print_table(["ID", "PROJECT", "CREATED (UTC)", "STATUS"], rows)

    run_command(command)


@keys.command()
def revoke(
    key: Annotated[
        str, typer.Argument(help="A key's id, the key itself, or - to read either from stdin.")
    ],
) -> None:
    """Refuse a key from the next request on, on every server. The project's data stays."""
    given = (sys.stdin.readline() if key == "-" else key).strip()

    async def command(settings: Settings) -> None:
        async with transaction(settings) as db:
            revoked = await projects.revoke_key(db, given)
        if revoked is None:
            raise SetupError("There is no such key: `threadwell keys list` shows the ids.")
        print(f"Revoked {revoked.id} of the project '{revoked.project}'.")

    run_command(command)
