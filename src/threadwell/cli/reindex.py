"""`threadwell reindex`"""

import asyncio
from collections import Counter
from collections.abc import Iterator
from typing import Annotated

import typer
from rich.progress import MofNCompleteColumn, Progress

from threadwell.cli.common import migrated_database, run_command
from threadwell.cli.vision import open_vision
from threadwell.engine.indexing import Indexer
from threadwell.errors import ServerError, SetupError, Unavailable
from threadwell.metrics import Metrics
from threadwell.resources.usage.meter import open_meter
from threadwell.resources.vector_stores import outdated
from threadwell.resources.vector_stores.outdated import Outdated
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
    """Bring vector stores up to the configured embedder and the current file readers.

    Searches keep working meanwhile.
    """

    async def command(settings: Settings) -> None:
        async with (
            migrated_database(settings) as address,
            open_database(address, settings.database_pool_size) as database,
            open_meter(database) as meter,
            open_vision(settings) as transcribe,
            open_retrieval(settings, transcribe) as retrieval,
        ):
            embedder = (await retrieval.embed_query("check")).embedder
            due = await outdated.find(database.across_projects(), None if everything else embedder)
            indexer = Indexer(database, Blobs(settings), retrieval, Metrics(), meter)
            count = (
                await _rebuild(indexer, due, 2 * settings.parser_processes) if due else Counter()
            )
        print(f"Files reindexed with {embedder}: {count['reindexed']}.")
        if failures := count["failed"]:
            raise SetupError(
                f"Files that keep their old index: {failures}. Run this again to retry."
            )

    run_command(command)


async def _rebuild(indexer: Indexer, due: list[Outdated], concurrency: int) -> Counter[str]:
    count: Counter[str] = Counter()
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn()) as progress:
        bar = progress.add_task("Reindexing", total=len(due))

        async def work(remaining: Iterator[Outdated]) -> None:
            for file in remaining:
                try:
                    if await indexer.reindex(file):
                        count["reindexed"] += 1
                except Unavailable:
                    raise
                except (IndexingFailure, ServerError) as failure:
                    progress.console.print(failure.message, markup=False, soft_wrap=True)
                    count["failed"] += 1
                progress.advance(bar)

        shared = iter(due)
        await asyncio.gather(*(work(shared) for _ in range(concurrency)))
    return count
