"""What the outside world saw: a webhook receiver, and an MCP server."""

import asyncio
import itertools
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import openai

from conformance.faults.checks import Problem
from conformance.faults.cluster import Postgres
from conformance.faults.jobs import Job
from tests.support.listener import Listener
from tests.support.mcp_server import McpServer

_REFUSED_ONE_IN = 5
_WAIT_SECONDS = 90
_CALL_SECONDS = 1
_ENDED = """
    SELECT CASE WHEN echo IS NULL THEN 'thread.run.' ELSE 'response.' END || status, id FROM runs
    UNION ALL SELECT 'vector_store.file.' || status, id FROM vector_store_files
"""


class Receiver(Listener):
    """Refuses the first attempt at some events, and counts only those that it has accepted."""

    request_queue_size = 256

    def __init__(self) -> None:
        super().__init__()
        self.accepted: dict[tuple[str, str], list[str]] = defaultdict(list)  # Ids of events.
        self.counts: Counter[str] = Counter()
        self._seen: set[str] = set()
        self._turns = itertools.count(1)

    def subscribe(self, api: openai.OpenAI) -> None:
        types = api.webhooks.event_types.list().data
        endpoint = api.webhooks.create(name="Faults", url=self.url, event_types=types)
        self._webhooks, self._secret = api.webhooks, endpoint.signing_secret

    def reply_to(self, request: object) -> tuple[int, dict, bytes]:
        try:
            event = self._webhooks.unwrap(request.body, dict(request.headers), secret=self._secret)
        except openai.InvalidWebhookSignatureError:
            self.counts["badly signed"] += 1
            return 400, {}, b""
        is_new = event.id not in self._seen
        self._seen.add(event.id)
        if is_new and next(self._turns) % _REFUSED_ONE_IN == 0:
            self.counts["refused on purpose"] += 1
            return 503, {}, b""
        ids = self.accepted[event.type, event.data.id]
        self.counts["repeated" if event.id in ids else "accepted"] += 1
        ids.append(event.id)
        return 204, {}, b""

    def wait_for_all(self, postgres: Postgres) -> None:
        for _ in range(_WAIT_SECONDS):
            if not postgres.sql("SELECT FROM webhook_deliveries WHERE status = 'pending'"):
                return
            time.sleep(1)


class WatchedMcpServer(McpServer):
    """Lets a fault strike once a call has been noted, and before it is answered."""

    def __init__(self) -> None:
        super().__init__()
        self.on_call: Callable[[str], None] = lambda _note: None

    async def _call(self, context: object, params: Any) -> Any:
        result = await super()._call(context, params)
        await asyncio.to_thread(self.on_call, params.arguments["note"])
        await asyncio.sleep(_CALL_SECONDS)
        return result


def problems_of_webhooks(accepted: dict[tuple, list[str]], postgres: Postgres) -> Iterator[Problem]:
    ended = set(map(tuple, postgres.sql(_ENDED)))
    for kind, object_id in ended - accepted.keys():
        yield "webhook", f"{kind} never came for {object_id}"
    for (kind, object_id), ids in accepted.items():
        if len(set(ids)) > 1:
            yield "webhook", f"{object_id} had {len(set(ids))} different events for {kind}"
        if (kind, object_id) not in ended and kind != "thread.run.requires_action":
            yield "webhook", f"{kind} is not true of {object_id}"


def problems_of_mcp(calls: list[tuple[str, dict]]) -> Iterator[Problem]:
    for note, count in Counter(arguments["note"] for _, arguments in calls).items():
        if count > 1:
            yield "mcp", f"job {note} made its call {count} times"


def problems_seen(
    receiver: Receiver, mcp: McpServer, postgres: Postgres, jobs: list[Job]
) -> Iterator[Problem]:
    """Also spoils a copy of each record, and reports any harm that the checks do not see."""
    accepted = dict(receiver.accepted)
    yield from problems_of_webhooks(accepted, postgres)
    if count := receiver.counts["badly signed"]:
        yield "webhook", f"{count} had a signature that the SDK refused"
    yield from problems_of_mcp(mcp.calls)

    run_id = next(job.run_id for job in jobs if job.run_id)
    fewer = {key: ids for key, ids in accepted.items() if key[1] != run_id}
    if not any(run_id in detail for _, detail in problems_of_webhooks(fewer, postgres)):
        yield "other", "the check of webhooks missed a planted fault"
    if not any(problems_of_mcp(mcp.calls * 2)):
        yield "other", "the check of MCP calls missed a planted fault, or no call was made"
