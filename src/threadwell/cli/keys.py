"""`threadwell keys`"""

import re
import sys
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Annotated

import typer

from threadwell.cli.common import run_command
from threadwell.cli.records import AsJson, print_json, print_table, transaction
from threadwell.errors import SetupError
from threadwell.resources import keys as stored
from threadwell.resources import projects
from threadwell.resources.keys import Key, NewKey
from threadwell.settings import Settings

keys = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)

_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}
_HEADINGS = ["ID", "PROJECT", "CREATED (UTC)", "NAME", "RIGHTS", "LAST USED", "EXPIRES", "STATUS"]


@keys.command()
def create(
    project: Annotated[
        str | None,
        typer.Option(
            help="The key's project, which is made if it is new.",
            show_default=projects.DEFAULT_PROJECT,
        ),
    ] = None,
    name: Annotated[str | None, typer.Option(help="Who or what it is for.")] = None,
    expires: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="A time from now, such as 12h or 90d, or a date in UTC."),
    ] = None,
    admin: Annotated[
        bool,
        typer.Option("--admin", help="It manages all projects, and reads the content of none."),
    ] = False,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="It changes nothing, and calls no model.")
    ] = False,
) -> None:
    """Print a new key. Only its hash is stored, so it cannot be shown again."""
    if admin and project is not None:
        raise SetupError("An admin key belongs to no project: give --admin or --project.")
    project_name = projects.checked_name(projects.DEFAULT_PROJECT if project is None else project)
    key_name = "" if name is None else projects.checked_name(name, "key")
    expires_at = None if expires is None else expiry(expires, datetime.now(UTC))

    async def command(settings: Settings) -> None:
        project_id, purpose = None, ", an admin key"
        async with transaction(settings) as db:
            if not admin:
                is_new = not await projects.listed(db, project_name)
                owner = await projects.ensure(db, project_name)
                projects.check_active(owner)
                project_id, purpose = owner.id, f" for the {'new ' * is_new}project '{owner.name}'"
            new = NewKey(project_id, key_name, read_only, expires_at)
            key, secret = await stored.create(db, new)
        print(f"Made {key.id}{purpose}.", file=sys.stderr)
        print(secret)

    run_command(command)


@keys.command("list")
def list_keys(
    project: Annotated[str | None, typer.Option(help="Only this project's keys.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show each key's id, project, name, rights, last use and expiry."""

    async def command(settings: Settings) -> None:
        async with transaction(settings) as db:
            if project is None:
                found = await stored.listed(db)
            else:
                found = await stored.of_project(db, (await projects.named(db, project)).id)
        if as_json:
            print_json([asdict(key) | {"is_admin": key.is_admin} for key in found])
        else:
            print_table(_HEADINGS, [_row(key) for key in found])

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
            revoked = await stored.revoke(db, given)
        if revoked is None:
            raise SetupError("There is no such key: `threadwell keys list` shows the ids.")
        whose = ", an admin key" if revoked.is_admin else f" of the project '{revoked.project}'"
        print(f"Revoked {revoked.id}{whose}.")

    run_command(command)


def expiry(text: str, now: datetime) -> datetime:
    try:
        if span := re.fullmatch(r"(\d+) ?([smhdw])", text.strip()):
            moment = now + timedelta(**{_UNITS[span[2]]: int(span[1])})
        else:
            moment = datetime.fromisoformat(text.strip())
            moment = moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise SetupError(
            "Give --expires a time from now, such as 12h or 90d, or a date, such as 2030-01-31."
        ) from None
    if moment <= now:
        raise SetupError(f"Give --expires a time to come: {moment:%F %R} UTC has passed.")
    return moment


def _row(key: Key) -> list[str]:
    def when(moment: datetime | None) -> str:
        return f"{moment:%F %R}" if moment else "never"

    rights = ["admin"] * key.is_admin + ["read-only"] * key.is_read_only
    return [
        key.id,
        key.project or "-",
        when(key.created_at),
        key.name or "-",
        ",".join(rights) or "full",
        when(key.last_used_at),
        when(key.expires_at),
        key.status,
    ]
