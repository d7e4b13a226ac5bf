"""A careful program: it retries on the other API process, with an Idempotency-Key."""

import itertools
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import httpx2
import openai

from conformance.faults.jobs import Job
from tests.support.runs import submit, text_of

PATIENCE_SECONDS = 240
_OPEN = ("queued", "in_progress")


class Client:
    def __init__(self, apis: list[openai.OpenAI], assistants: dict[str, str], job: Job) -> None:
        self._apis = itertools.cycle(apis if job.number % 2 else apis[::-1])
        self._assistant_id = assistants[job.kind]
        self._job = job
        self._deadline = time.monotonic() + PATIENCE_SECONDS
        self.events: Counter[str] = Counter()

    def work(self) -> Counter[str]:
        try:
            self._prepare()
            self._run()
        except TimeoutError:
            self._job.problems.append(("other", f"its client waited {PATIENCE_SECONDS} s"))
        except openai.APIError as error:
            self._job.problems.append(("other", f"its client was refused: {error}"))
        return self.events

    def _prepare(self) -> None:
        job, thread, message = self._job, {}, {}
        if job.kind in ("search", "attachment"):
            file = (f"notes-{job.number}.txt", job.document)
            job.file_id = self._write(
                lambda api: api.files.create, file=file, purpose="assistants"
            ).id
        if job.kind == "search":
            job.store_id = self._write(
                lambda api: api.vector_stores.create, file_ids=[job.file_id]
            ).id
            while self._read(lambda api: api.vector_stores.retrieve(job.store_id)).status in _OPEN:
                time.sleep(0.2)
            thread = {"tool_resources": {"file_search": {"vector_store_ids": [job.store_id]}}}
        if job.kind == "attachment":
            message = {
                "attachments": [{"file_id": job.file_id, "tools": [{"type": "file_search"}]}]
            }
        job.thread_id = self._write(lambda api: api.beta.threads.create, **thread).id
        job.message_id = self._write(
            lambda api: api.beta.threads.messages.create,
            thread_id=job.thread_id,
            role="user",
            content=job.question,
            **message,
        ).id

    def _run(self) -> None:
        job = self._job
        run = self._follow(
            self._write(
                lambda api: api.beta.threads.runs.create,
                thread_id=job.thread_id,
                assistant_id=self._assistant_id,
                stream=job.is_streamed,
            )
        )
        if run.status == "requires_action":
            self._follow(
                self._write(
                    lambda api: lambda **key: submit(api, run, job.proof, **key),
                    stream=job.is_streamed,
                )
            )

    def _follow(self, reply: Any) -> Any:
        """Until the run settles. If its stream breaks, by polling."""
        job = self._job
        if not job.is_streamed:
            job.run_id = reply.id
        else:
            try:
                with reply as stream:
                    return self._read_stream(stream)
            except (httpx2.TransportError, openai.APIConnectionError):
                self.events["streams broken"] += 1
        if job.run_id is None:
            [run] = self._read(lambda api: api.beta.threads.runs.list(job.thread_id)).data
            job.run_id = run.id
        while (run := self._read(self._poll)).status in _OPEN:
            pass
        return run

    def _poll(self, api: openai.OpenAI) -> Any:
        return api.beta.threads.runs.retrieve(
            self._job.run_id,
            thread_id=self._job.thread_id,
            extra_headers={"X-Stainless-Poll-Helper": "true"},
        )

    def _read_stream(self, stream: Any) -> Any:
        job, run = self._job, None
        written: dict[str, str] = defaultdict(str)
        answers = []
        for event in stream:
            if event.data.object == "thread.run":
                run, job.run_id = event.data, event.data.id
            elif event.event == "thread.message.delta":
                written[event.data.id] += "".join(p.text.value for p in event.data.delta.content)
            elif event.event == "thread.message.completed":
                answers.append(written.pop(event.data.id, ""))
                if answers[-1] != text_of(event.data):
                    job.problems.append(("stream", f"its deltas add up to {answers[-1]!r}"))
            elif event.event == "thread.message.incomplete":
                written.pop(event.data.id, "")
                self.events["streamed messages closed as incomplete"] += 1
        if run is None or run.status in _OPEN or written:
            job.problems.append(("stream", "its stream ended with the run or a message open"))
        elif run.status == "completed" and len(answers) != 1:
            job.problems.append(("stream", f"its stream had {len(answers)} whole answers"))
        self.events["streams read to the end"] += 1
        return run

    def _write(self, method: Callable[[openai.OpenAI], Any], **fields: object) -> Any:
        self.events["writes"] += 1
        headers = {"Idempotency-Key": f"{self._job.number}-{self.events['writes']}"}
        return self._read(lambda api: method(api)(extra_headers=headers, **fields))

    def _read(self, request: Callable[[openai.OpenAI], Any]) -> Any:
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
