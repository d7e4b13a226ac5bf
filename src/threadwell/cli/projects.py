"""`threadwell projects`"""

from decimal import Decimal
from typing import Annotated, Any

import typer
from pydantic import AfterValidator, ByteSize, Field, TypeAdapter, ValidationError

from threadwell.cli.common import run_command
from threadwell.cli.records import AsJson, print_json, print_table, transaction
from threadwell.errors import SetupError
from threadwell.resources import projects as stored
from threadwell.resources.projects import Project
from threadwell.resources.retention import MOST_DAYS
from threadwell.resources.usage import budgets
from threadwell.settings import Settings
from threadwell.storage.database import Session

projects = typer.Typer(
    help="Show and archive projects, and set their limits.", no_args_is_help=True
)

_HEADINGS = (
    *("PROJECT", "STORAGE", "OPEN RUNS", "REQUESTS A MINUTE"),
    *("TOKENS THIS MONTH", "COST THIS MONTH", "RETENTION"),
)
_SIZE = Annotated[ByteSize, Field(ge=0, lt=2**63)], "a size such as 500MB or 20GiB"
_COUNT = Annotated[int, Field(ge=1, lt=2**31)], "a whole number from 1 to 2147483647"
_DAYS = Annotated[int, Field(ge=1, le=MOST_DAYS)], f"a whole number from 1 to {MOST_DAYS}"
_TOKENS = Annotated[int, Field(ge=0, lt=2**53)], "a whole number"
_CENTS = (
    Annotated[Decimal, Field(ge=0, lt=10**12, decimal_places=2), AfterValidator(lambda d: d * 100)],
    "an amount such as 250 or 9.50",
)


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
    tokens_per_month: Annotated[
        str | None, typer.Option(metavar="COUNT", help="Input and output, in a calendar month.")
    ] = None,
    dollars_per_month: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="At the prices in the models' settings.")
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
            ("max_tokens_per_month", "--tokens-per-month", tokens_per_month, _TOKENS),
            ("max_cents_per_month", "--dollars-per-month", dollars_per_month, _CENTS),
            ("retention_days", "--retention-days", retention_days, _DAYS),
        )
        if text is not None
    }
    if not limits:
        raise SetupError("Name a limit: `threadwell projects set --help` lists them.")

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
    spent = await budgets.this_month(db, [each.id for each in shown])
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
            "tokens_this_month": spent[each.id].tokens,
            "max_tokens_per_month": each.max_tokens_per_month,
            "cost_this_month": float(spent[each.id].dollars),
            "max_cents_per_month": each.max_cents_per_month,
            "retention_days": each.retention_days,
        }
        for each in shown
    ]
    if as_json:
        print_json(records)
    else:
        rows = [*map(_row, records)]
        used = [name for name in _HEADINGS if not rows or any(row[name] for row in rows)]
        print_table(used, [[row[name] or "-" for name in used] for row in rows])


def _row(record: dict[str, Any]) -> dict[str, str]:
    """A column that is empty for every project is left out."""
    sizes = (ByteSize(record[name]) for name in ("stored_bytes", "max_stored_bytes"))
    cents, days = record["max_cents_per_month"], record["retention_days"]
    cells = [
        record["name"] + " (archived)" * bool(record["archived_at"]),
        " of ".join(size.human_readable() for size in sizes),
        f"{record['open_runs']} of {record['max_open_runs'] or 'unlimited'}",
        str(record["max_requests_per_minute"] or "unlimited"),
        _share("{:,}", record["tokens_this_month"], record["max_tokens_per_month"]),
        _share("${:,.2f}", record["cost_this_month"], cents and cents / 100),
        f"{days} days" if days else "",
    ]
    return dict(zip(_HEADINGS, cells, strict=True))


def _share(form: str, used: float, limit: float | None) -> str:
    if limit is None:
        return form.format(used) if used else ""
    return f"{form.format(used)} of {form.format(limit)}"
