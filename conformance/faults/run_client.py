"""Makes a job's run, and polls, streams or rejoins it."""

import time
from collections import defaultdict
from typing import Any

import openai

from conformance.faults.client import BROKEN, OPEN, Client
from conformance.faults.jobs import Job
from tests.support.runs import rejoin, submit, text_of

_LATE_SECONDS = 0.7  # By then the model is usually halfway through a message.


class RunClient(Client):
    def __init__(self, apis: list[openai.OpenAI], job: Job, assistant_id: str) -> None:
        super().__init__(apis, job)
        self._assistant_id = assistant_id
        self._run: Any = None

    def converse(self) -> None:
        job = self.job
        self._ask()
        self._follow(
            lambda api: api.beta.threads.runs.create,
            thread_id=job.thread_id,
            assistant_id=self._assistant_id,
        )
        if (paused := self._run).status == "requires_action":
            self._follow(lambda api: lambda **key: submit(api, paused, job.proof, **key))

    def _ask(self) -> None:
        job, thread, message = self.job, {}, {}
        if job.kind == "search":
            thread = {"tool_resources": {"file_search": {"vector_store_ids": [job.store_id]}}}
        if job.kind == "attachment":
            message = {
                "attachments": [{"file_id": job.file_id, "tools": [{"type": "file_search"}]}]
            }
        job.thread_id = self.write(lambda api: api.beta.threads.create, **thread).id
        job.message_id = self.write(
            lambda api: api.beta.threads.messages.create,
            thread_id=job.thread_id,
            role="user",
            content=job.question,
            **message,
        ).id

    def _follow(self, method: Any, **fields: object) -> None:
        """Until the run settles. A stream that breaks is rejoined."""
        job = self.job
        reply = self.write(method, stream=job.follows == "streamed", **fields)
        if job.follows != "streamed":
            self._run, job.run_id = reply, reply.id
        elif self._is_read_to_the_end(reply):
            return
        elif self._run is None:
            [self._run] = self.read(lambda api: api.beta.threads.runs.list(job.thread_id)).data
            job.run_id = self._run.id
        if job.follows == "polled":
            while self._run.status in OPEN:
                self._run = self.read(self._poll)
            return
        time.sleep(_LATE_SECONDS)
        while True:
            self.events["runs rejoined"] += 1
            if self._is_read_to_the_end(self.read(lambda api: rejoin(api, self._run))):
                return

    def _poll(self, api: openai.OpenAI) -> Any:
        return api.beta.threads.runs.retrieve(
            self.job.run_id,
            thread_id=self.job.thread_id,
            extra_headers={"X-Stainless-Poll-Helper": "true"},
        )

    def _is_read_to_the_end(self, reply: Any) -> bool:
        try:
            with reply as stream:
                self._read_stream(stream)
        except BROKEN:
            self.events["streams broken"] += 1
            return False
        self.events["streams read to the end"] += 1
        return True

    def _read_stream(self, stream: Any) -> None:
        job, status = self.job, "queued"
        written: dict[str, str] = defaultdict(str)
        answers = []
        for event in stream:
            if event.data.object == "thread.run":
                self._run, job.run_id, status = event.data, event.data.id, event.data.status
            elif event.event == "thread.message.delta":
                written[event.data.id] += "".join(p.text.value for p in event.data.delta.content)
            elif event.event == "thread.message.completed":
                answers.append(written.pop(event.data.id, ""))
                if answers[-1] != text_of(event.data):
                    job.problems.append(("stream", f"its deltas add up to {answers[-1]!r}"))
            elif event.event == "thread.message.incomplete":
                written.pop(event.data.id, "")
                self.events["streamed messages closed as incomplete"] += 1
        if status in OPEN or written:
            job.problems.append(("stream", "its stream ended with the run or a message open"))
        elif status == "completed" and len(answers) != 1:
            job.problems.append(("stream", f"its stream had {len(answers)} whole answers"))
