"""What `keys` and `projects` share: a short visit to the database, and listings."""

import json
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import datetime
from typing import Annotated

import typer

from threadwell.cli.common import migrated_database
from threadwell.errors import InvalidRequest, SetupError
from threadwell.settings import Settings
from threadwell.storage.database import Session, open_database

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


@asynccontextmanager
async def transaction(settings: Settings) -> AsyncIterator[Session]:
    async with (
        migrated_database(settings) as address,
        open_database(address, pool_size=1) as database,
        database.across_projects(atomic=True) as db,
    ):
        try:
            yield db
        except InvalidRequest as refusal:
            raise SetupError(refusal.message) from None


def print_json(records: Sequence[dict[str, object]]) -> None:
    print(json.dumps(records, indent=2, default=datetime.isoformat))


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """One line a row, however narrow the terminal, so that grep works."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for row in (headings, *rows):
        print("  ".join(map(str.ljust, row, widths)).rstrip())
