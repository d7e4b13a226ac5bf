"""A careful program: it retries on the other API process, with an Idempotency-Key."""

import itertools
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import httpx2
import openai

from conformance.faults.jobs import Job

PATIENCE_SECONDS = 240
OPEN = ("queued", "in_progress")
BROKEN = (httpx2.TransportError, openai.APIConnectionError)


class Client:
    def __init__(self, apis: list[openai.OpenAI], job: Job) -> None:
        self._apis = itertools.cycle(apis if job.number % 2 else apis[::-1])
        self._deadline = time.monotonic() + PATIENCE_SECONDS
        self.job = job
        self.events: Counter[str] = Counter()

    def work(self) -> Counter[str]:
        try:
            self._upload()
            self.converse()
        except TimeoutError:
            self.job.problems.append(("other", f"its client waited {PATIENCE_SECONDS} s"))
        except openai.APIError as error:
            self.job.problems.append(("other", f"its client was refused: {error}"))
        return self.events

    def converse(self) -> None:
        raise NotImplementedError

    def write(self, method: Callable[[openai.OpenAI], Any], **fields: object) -> Any:
        return self.read(self.keyed(method, **fields))

    def keyed(self, method: Callable[[openai.OpenAI], Any], **fields: object) -> Callable:
        """A write that takes effect once, however often it is sent."""
        self.events["writes"] += 1
        headers = {"Idempotency-Key": f"{self.job.number}-{self.events['writes']}"}
        return lambda api: method(api)(extra_headers=headers, **fields)

    def read(self, request: Callable[[openai.OpenAI], Any]) -> Any:
        """Each request goes to the process that did not get the last."""
        while time.monotonic() < self._deadline:
            try:
                return request(next(self._apis))
            except openai.APIConnectionError:
                pass
            except openai.InternalServerError as error:
                if error.status_code != 503:
                    raise
            self.events["requests retried"] += 1
            time.sleep(0.25)
        raise TimeoutError

    def _upload(self) -> None:
        job = self.job
        if job.kind in ("search", "attachment"):
            file = (f"notes-{job.number}.txt", job.document)
            job.file_id = self.write(
                lambda api: api.files.create, file=file, purpose="assistants"
            ).id
        if job.kind == "search":
            job.store_id = self.write(
                lambda api: api.vector_stores.create, file_ids=[job.file_id]
            ).id
            while self.read(lambda api: api.vector_stores.retrieve(job.store_id)).status in OPEN:
                time.sleep(0.2)
