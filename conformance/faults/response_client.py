"""Makes a job's two responses, as a chain or in a conversation."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import openai

from conformance.faults.client import BROKEN, OPEN, Client
from conformance.faults.jobs import GO_ON, Job
from tests.support.responses import WEATHER, output_for

_EVENTS_BEFORE_LEAVING = 7  # By then a message has usually begun.


class ResponseClient(Client):
    def __init__(self, apis: list[openai.OpenAI], job: Job, mcp_tool: dict) -> None:
        super().__init__(apis, job)
        self._mcp_tool = mcp_tool

    def converse(self) -> None:
        job, history = self.job, {}
        if job.history == "conversation":
            job.thread_id = self.write(lambda api: api.conversations.create).id
            history = {"conversation": job.thread_id}
        first = self._respond(job.question, **history)
        last = first.output[-1] if first.output else None
        if job.has_opening:
            then: Any = GO_ON
        elif last and last.type == "function_call":
            then = [output_for(last, job.proof)]
        elif last and last.type == "mcp_approval_request":
            approval = {"approval_request_id": last.id, "approve": True}
            then = [{"type": "mcp_approval_response", **approval}]
        else:
            job.problems.append(("answer", f"{first.id} is {first.status}, with {first.output}"))
            return
        self._respond(then, **history or {"previous_response_id": first.id})

    def _tools(self) -> list[dict]:
        return {
            "plain": [],
            "function": [WEATHER],
            "search": [{"type": "file_search", "vector_store_ids": [self.job.store_id]}],
            "code": [{"type": "code_interpreter", "container": {"type": "auto"}}],
            "mcp": [self._mcp_tool],
        }[self.job.kind]

    def _respond(self, given: Any, **history: str) -> Any:
        job = self.job
        create = self.keyed(
            lambda api: api.responses.create,
            model="gpt-4o",
            input=given,
            tools=self._tools(),
            stream=job.follows != "awaited",
            background=job.follows == "background",
            **history,
        )
        if job.follows == "awaited":
            response = self.read(create)
        else:
            events = self._rejoining(create) if job.follows == "background" else self._anew(create)
            job.problems += [("stream", each) for each in flaws_of(events)]
            response = next(each.response for each in events[::-1] if hasattr(each, "response"))
            if job.follows == "background":
                job.heard[response.id] = events
        job.response_ids.append(response.id)
        return response

    def _anew(self, create: Callable) -> list:
        """A request that is sent again tells its story from the start."""
        while not self._is_read_to_the_end(self.read(create), events := []):
            pass
        return events

    def _rejoining(self, create: Callable) -> list:
        """Leaves once on purpose, and picks up through the other process."""

        def rejoin(api: openai.OpenAI) -> Any:
            if not events:
                return create(api)
            last = events[-1].sequence_number
            return api.responses.retrieve(events[0].response.id, stream=True, starting_after=last)

        events: list = []
        while not self._is_read_to_the_end(self.read(rejoin), events, _EVENTS_BEFORE_LEAVING):
            self.events["responses rejoined"] += 1
        return events

    def _is_read_to_the_end(self, reply: Any, events: list, leaves_at: int = 0) -> bool:
        try:
            with reply as stream:
                for event in stream:
                    events.append(event)
                    if len(events) == leaves_at:
                        return False
        except BROKEN:
            self.events["streams broken"] += 1
            return False
        self.events["streams read to the end"] += 1
        return True


def flaws_of(events: list) -> Iterator[str]:
    numbers = [event.sequence_number for event in events]
    if numbers != list(range(len(events))):
        yield f"its events are numbered {numbers}"
    last = events[-1]
    if not hasattr(last, "response") or last.response.status in OPEN:
        yield f"its stream ended with {last.type}"
        return
    written: dict[str, str] = defaultdict(str)
    for event in events:
        if event.type == "response.output_text.delta":
            written[event.item_id] += event.delta
    for item in last.response.output:
        if item.type == "message" and written[item.id] != item.content[0].text:
            yield f"the deltas of {item.id} add up to {written[item.id]!r}"
