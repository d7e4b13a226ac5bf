"""Has a vision model read the pictures that a parser process could only render.

The file is parsed twice: once to collect them, and again with the answers. So no parser waits.
"""

import asyncio
from collections.abc import Awaitable, Callable

from threadwell.errors import RunFailure
from threadwell.retrieval.documents import IndexingFailure

# Takes a model's name and a JPEG. Gives None if the model did not finish. Raises `RunFailure`.
Transcribe = Callable[[str, bytes], Awaitable[str | None]]
# Both by the digest of a picture.
Pictures = dict[str, bytes]
Answers = dict[str, str | None]

_AT_ONCE = 4


async def answers_for(pictures: Pictures, model: str, transcribe: Transcribe) -> Answers:
    answers: Answers = {}
    waiting = iter(pictures.items())

    async def work() -> None:
        for digest, jpeg in waiting:
            answers[digest] = await transcribe(model, jpeg)

    try:
        async with asyncio.TaskGroup() as workers:
            for _ in range(_AT_ONCE):
                workers.create_task(work())
    except* RunFailure as failures:
        message = f"The vision model could not read the file's pictures. {failures.exceptions[0]}"
        raise IndexingFailure(message, "server_error") from None
    return answers
