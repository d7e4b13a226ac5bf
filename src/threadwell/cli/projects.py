"""`threadwell projects`"""

from typing import Annotated, Any

import typer
from pydantic import ByteSize, Field, TypeAdapter, ValidationError

from threadwell.cli.common import run_command
from threadwell.cli.records import AsJson, print_json, print_table, transaction
from threadwell.errors import SetupError
from threadwell.resources import projects as stored
from threadwell.resources.projects import Project
from threadwell.resources.retention import MOST_DAYS
from threadwell.settings import Settings
from threadwell.storage.database import Session

projects = typer.Typer(
    help="Show and archive projects, and set their limits.", no_args_is_help=True
)

_SIZE = Annotated[ByteSize, Field(ge=0, lt=2**63)], "a size such as 500MB or 20GiB"
_COUNT = Annotated[int, Field(ge=1, lt=2**31)], "a whole number from 1 to 2147483647"
_DAYS = Annotated[int, Field(ge=1, le=MOST_DAYS)], f"a whole number from 1 to {MOST_DAYS}"


@projects.command("list")
def list_projects(as_json: AsJson = False) -> None:
    """Show what each project uses, and the limits in force."""

    async def command(settings: Settings) -> None:
        async with transaction(settings) as db:
            await _show(db, settings, await stored.listed(db), as_json)

    run_command(command)


@projects.command("set")
def set_limits(
    name: Annotated[str, typer.Argument(help="The project.")],
    storage: Annotated[
        str | None, typer.Option(metavar="SIZE", help="All its files together, such as 20GiB.")
    ] = None,
    open_runs: Annotated[
        str | None, typer.Option(metavar="COUNT", help="Runs that have not ended.")
    ] = None,
    requests_per_minute: Annotated[
        str | None, typer.Option(metavar="COUNT", help="Over all its keys and all servers.")
    ] = None,
    retention_days: Annotated[
        str | None,
        typer.Option(metavar="DAYS", help="Delete what is idle this long. `default` keeps all."),
    ] = None,
) -> None:
    """Set a project's limits, from the next request on. `default` follows the server's setting."""
    limits = {
        column: _limit(text, option, *kind)
        for column, option, text, kind in (
            ("max_stored_bytes", "--storage", storage, _SIZE),
            ("max_open_runs", "--open-runs", open_runs, _COUNT),
            ("max_requests_per_minute", "--requests-per-minute", requests_per_minute, _COUNT),
            ("retention_days", "--retention-days", retention_days, _DAYS),
        )
        if text is not None
    }
    if not limits:
        raise SetupError(
            "Name a limit: --storage, --open-runs, --requests-per-minute or --retention-days."
        )

    async def command(settings: Settings) -> None:
        async with transaction(settings) as db:
            project = await stored.set_limits(db, await stored.named(db, name), limits)
            await _show(db, settings, [project], as_json=False)

    run_command(command)


@projects.command()
def archive(name: Annotated[str, typer.Argument(help="The project.")]) -> None:
    """Refuse all of a project's keys, from the next request on. Its data stays."""

    async def command(settings: Settings) -> None:
        async with transaction(settings) as db:
            project = await stored.archive(db, await stored.named(db, name))
        print(f"Archived the project '{project.name}'.")

    run_command(command)


@projects.command()
def unarchive(name: Annotated[str, typer.Argument(help="The project.")]) -> None:
    """Admit an archived project's keys again."""

    async def command(settings: Settings) -> None:
        async with transaction(settings) as db:
            project = await stored.unarchive(db, await stored.named(db, name))
        print(f"The project '{project.name}' is active.")

    run_command(command)


def _limit(text: str, option: str, kind: Any, expected: str) -> int | None:
    try:
        return None if text.lower() == "default" else int(TypeAdapter(kind).validate_python(text))
    except ValidationError:
        raise SetupError(f"Give {option} {expected}, or `default`.") from None


async def _show(db: Session, settings: Settings, shown: list[Project], as_json: bool) -> None:
    open_runs = await stored.open_runs(db)
    records: list[dict[str, Any]] = [
        {
            "id": each.public_id,
            "name": each.name,
            "created_at": each.created_at,
            "archived_at": each.archived_at,
            "stored_bytes": each.stored_bytes,
            "max_stored_bytes": settings.project_storage_bytes
            if each.max_stored_bytes is None
            else each.max_stored_bytes,
            "open_runs": open_runs.get(each.id, 0),
            "max_open_runs": each.max_open_runs or settings.project_open_runs,
            "max_requests_per_minute": each.max_requests_per_minute
            or settings.project_requests_per_minute,
            "retention_days": each.retention_days,
        }
        for each in shown
    ]
    if as_json:
        print_json(records)
    else:
        headings = ["PROJECT", "STORAGE", "OPEN RUNS", "REQUESTS A MINUTE"]
        rows = [*map(_row, records)]
        if any(each.retention_days for each in shown):
            headings.append("RETENTION")
            for row, each in zip(rows, shown, strict=True):
                row.append(f"{each.retention_days} days" if each.retention_days else "off")
        print_table(headings, rows)


def _row(record: dict[str, Any]) -> list[str]:
    sizes = (ByteSize(record[name]) for name in ("stored_bytes", "max_stored_bytes"))
    return [
        record["name"] + " (archived)" * bool(record["archived_at"]),
        " of ".join(size.human_readable() for size in sizes),
        f"{record['open_runs']} of {record['max_open_runs'] or 'unlimited'}",
        str(record["max_requests_per_minute"] or "unlimited"),
    ]
