"""The vision model, for the commands that read files without a server."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from threadwell.llm.local import local_model
from threadwell.llm.models import open_models
from threadwell.llm.vision import transcribe
from threadwell.retrieval.vision import Transcribe
from threadwell.settings import Settings


@asynccontextmanager
async def open_vision(configured: Settings) -> AsyncIterator[Transcribe | None]:
    if not configured.ocr_model:
        yield None
        return
    async with local_model(configured) as settings, open_models(settings) as models:
        yield partial(transcribe, models)
