"""`threadwell doctor`"""

from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated

import asyncpg
import typer
from rich.console import Console
from rich.text import Text

from threadwell.cli.common import run_command
from threadwell.cli.vision import open_vision
from threadwell.errors import ApiError, SetupError
from threadwell.llm.checkup import check_models
from threadwell.llm.local import local_model
from threadwell.llm.models import open_models
from threadwell.logs import configure_logging
from threadwell.metrics import Metrics
from threadwell.records.findings import Finding
from threadwell.resources.vector_stores import outdated
from threadwell.resources.vector_stores.outdated import Outdated
from threadwell.retrieval.service import open_retrieval
from threadwell.sandbox.pool import open_sandboxes
from threadwell.settings import Settings
from threadwell.storage.checkup import check_database, check_files
from threadwell.storage.database import open_database
from threadwell.storage.embedded import database_address
from threadwell.tools.image_generation.checkup import check_images
from threadwell.tools.mcp.checkup import check_mcp_servers
from threadwell.tools.web_search.checkup import check_web_search

_TRIAL_HINT = (
    "scripts/serve falls back on the trial model; set THREADWELL_TRIAL_MODEL=true to try that here."
)


def doctor(
    tasks: Annotated[
        bool, typer.Option("--tasks", help="Instead, give a model ten real tasks and score it.")
    ] = False,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model for --tasks, as a run names it.")
    ] = None,
) -> None:
    """Try the database, file storage, each model, the embedder, OCR and each built-in tool."""
    if model and not tasks:
        raise SetupError("--model goes with --tasks. Without it, every model is checked.")
    run_command(partial(_score, model=model) if tasks else _examine)


async def _score(settings: Settings, model: str | None) -> None:
    from threadwell.cli.tasks.report import try_tasks  # It imports the whole server.

    configure_logging(settings.model_copy(update={"log_level": "error"}))
    [sandbox] = [each async for each in _whatever_happens("sandbox", _check_sandbox(settings))]
    can_run_code = sandbox.ok and settings.sandbox != "off"
    if not await try_tasks(settings, model, None if can_run_code else sandbox):
        raise typer.Exit(1)


async def _examine(settings: Settings) -> None:
    configure_logging(settings.model_copy(update={"log_level": "error"}))
    console = Console(soft_wrap=True, highlight=False)
    problems = 0
    for subject, findings in {
        "database": check_database(settings),
        "files": check_files(settings),
        "models": _check_models(settings),
        "search": _check_search(settings),
        "OCR": _check_ocr(settings),
        "sandbox": _check_sandbox(settings),
        "MCP": check_mcp_servers(settings),
        "web search": check_web_search(settings),
        "images": check_images(settings),
    }.items():
        async for finding in _whatever_happens(subject, findings):
            verdict = ("ok  ", "green") if finding.ok else ("FAIL", "bold red")
            console.print(Text.assemble(verdict, f"  {finding.subject}: {finding.detail}"))
            problems += not finding.ok
    console.print(f"\n{problems} to fix." if problems else "\nEverything works.")
    if problems:
        raise typer.Exit(1)


async def _whatever_happens(
    subject: str, findings: AsyncIterator[Finding]
) -> AsyncIterator[Finding]:
    try:
        async for finding in findings:
            yield finding
    except (SetupError, ApiError) as error:
        yield Finding(subject, False, str(error))
    except Exception as error:
        yield Finding(subject, False, f"The check stopped with {type(error).__name__}: {error}")


async def _check_models(configured: Settings) -> AsyncIterator[Finding]:
    async with local_model(configured) as settings, open_models(settings) as models:
        async for finding in check_models(models):
            hint = "" if models.router.backends else f" {_TRIAL_HINT}"
            yield replace(finding, detail=finding.detail + hint)


async def _check_search(settings: Settings) -> AsyncIterator[Finding]:
    async with open_retrieval(settings) as retrieval:
        yield (finding := await retrieval.check())
        if finding.ok:
            embedder = (await retrieval.embed_query("check")).embedder
            due = await _outdated(settings, embedder)
            if count := sum(file.is_unusable for file in due):
                problem = f"The index of {count:,} files was made by another embedder or release"
                yield Finding("search", False, f"{problem}: run `threadwell reindex`.")
            elif count := sum(file.may_read_better for file in due):
                advice = "`threadwell reindex` may find more in them, and adds page numbers"
                yield Finding(
                    "search", True, f"An older release read {count:,} documents: {advice}."
                )


async def _outdated(settings: Settings, embedder: str) -> list[Outdated]:
    # If the database is away or not yet migrated, its own check has said so.
    with suppress(SetupError, ApiError, OSError, ValueError, asyncpg.PostgresError):
        async with database_address(settings) as address, open_database(address, 1) as database:
            return await outdated.find(database.across_projects(), embedder)
    return []


async def _check_ocr(settings: Settings) -> AsyncIterator[Finding]:
    from threadwell.retrieval.formats.ocr.checkup import check_ocr  # It imports every reader.

    async with open_vision(settings) as transcribe:
        yield await check_ocr(settings, transcribe)


async def _check_sandbox(settings: Settings) -> AsyncIterator[Finding]:
    without_spares = settings.model_copy(update={"sandbox_spares": 0})
    async with open_sandboxes(without_spares, Metrics()) as sandboxes:
        yield replace(await sandboxes.check(), subject="sandbox")
