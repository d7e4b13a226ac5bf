"""`threadwell reindex`"""

import asyncio
from collections.abc import Iterator
from typing import Annotated

import typer
from rich.progress import MofNCompleteColumn, Progress

from threadwell.cli.common import migrated_database, run_command
from threadwell.engine.indexing import Indexer
from threadwell.errors import ServerError, SetupError, Unavailable
from threadwell.metrics import Metrics
from threadwell.resources.vector_stores import documents
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.service import open_retrieval
from threadwell.settings import Settings
from threadwell.storage.blobs import Blobs
from threadwell.storage.database import open_database


def reindex(
    everything: Annotated[
        bool, typer.Option("--all", help="Also the files that look up to date.")
    ] = False,
) -> None:
    """Move vector stores over to the configured embedder. Searches keep working meanwhile."""

    async def command(settings: Settings) -> None:
        async with (
            migrated_database(settings) as address,
            open_database(address, settings.database_pool_size) as database,
            open_retrieval(settings) as retrieval,
        ):
            embedder = (await retrieval.embed_query("check")).embedder
            due = await documents.outdated(
                database.across_projects(), None if everything else embedder
            )
            indexer = Indexer(database, Blobs(settings), retrieval, Metrics())
            failures = await _rebuild(indexer, due, 2 * settings.parser_processes) if due else 0
        print(f"Files reindexed with {embedder}: {len(due) - failures}.")
        if failures:
            raise SetupError(
                f"Files that keep their old index: {failures}. Run this again to retry."
            )

    run_command(command)


async def _rebuild(indexer: Indexer, due: list[tuple[int, int]], concurrency: int) -> int:
    """Returns the number of failures."""
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn()) as progress:
        bar = progress.add_task("Reindexing", total=len(due))

        async def work(remaining: Iterator[tuple[int, int]]) -> int:
            failures = 0
            for project_id, document_id in remaining:
                try:
                    await indexer.reindex(project_id, document_id)
                except Unavailable:
                    raise
                except (IndexingFailure, ServerError) as failure:
                    progress.console.print(failure.message, markup=False, soft_wrap=True)
                    failures += 1
                progress.advance(bar)
            return failures

        shared = iter(due)
        return sum(await asyncio.gather(*(work(shared) for _ in range(concurrency))))
