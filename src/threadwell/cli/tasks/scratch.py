"""A whole server that lasts for one command, and leaves the operator's data alone."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp

from threadwell.app import Shutdown, open_services, run_process
from threadwell.cli.common import migrated_database
from threadwell.llm.local import local_model
from threadwell.resources import keys, projects
from threadwell.settings import Settings


@asynccontextmanager
async def scratch_server(configured: Settings) -> AsyncIterator[aiohttp.ClientSession]:
    """Has the configured models, embedder and sandbox. Yields a client of its API."""
    with TemporaryDirectory(prefix="threadwell-") as folder:
        storage = {"data_dir": Path(folder), "database_url": None, "files_url": None}
        async with local_model(_for_tasks(configured)) as settings:
            scratch = settings.model_copy(update=storage)
            async with (
                migrated_database(scratch) as address,
                open_services(scratch, address) as services,
            ):
                db = services.database.across_projects()
                _, key = await keys.create(db, keys.NewKey((await projects.ensure(db, "tasks")).id))
                listener, shutdown = socket.create_server(("127.0.0.1", 0)), Shutdown()
                shutdown.starting = None
                # The sandbox must still hide the real data folder.
                services = replace(services, settings=settings)
                serving = asyncio.create_task(
                    run_process(services, shutdown, listener=listener, run_jobs=True)
                )
                try:
                    async with aiohttp.ClientSession(
                        f"http://127.0.0.1:{listener.getsockname()[1]}/v1/",
                        headers={"Authorization": f"Bearer {key}", "OpenAI-Beta": "assistants=v2"},
                    ) as session:
                        yield session
                finally:
                    shutdown.begin(0)
                    await serving


def _for_tasks(settings: Settings) -> Settings:
    """A fallback would answer for the model that is being tried."""
    models = {
        name: alias.model_copy(update={"fallback": None}) for name, alias in settings.models.items()
    }
    return settings.model_copy(update={"models": models, "project_requests_per_minute": None})
