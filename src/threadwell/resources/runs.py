"""What callers ask of runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from threadwell.errors import InvalidRequest
from threadwell.ids import new_id
from threadwell.records.calls import is_a_request
from threadwell.records.manners import Manner
from threadwell.records.rows import Assistant, Run, Step, Thread
from threadwell.resources import (
    approvals,
    mcp_access,
    open_runs,
    run_start,
    run_status,
    steps,
    strict_functions,
    threads,
    tool_resources,
)
from threadwell.resources.assistants import ASSISTANTS, Choices
from threadwell.resources.collection import Lock, from_now
from threadwell.resources.messages import NewMessage
from threadwell.resources.metadata import MetadataChanges, merged_metadata
from threadwell.resources.run_start import Worker
from threadwell.resources.run_status import IS_OPEN, RUNS
from threadwell.resources.steps import STEPS
from threadwell.resources.threads import THREADS, NewThread
from threadwell.resources.tool_resources import ResourceChanges
from threadwell.storage.database import ProjectSession

PLAIN_RUNS = replace(RUNS, only="echo IS NULL")  # Not exchanges.


@dataclass(frozen=True, slots=True)
class NewRun:
    assistant_id: str
    overrides: Choices
    additional_instructions: str | None
    resources: ResourceChanges  # In place of the assistant's.
    tool_choice: str | dict[str, Any] | None
    parallel_tool_calls: bool | None
    max_prompt_tokens: int | None
    max_completion_tokens: int | None
    truncation_strategy: dict[str, Any] | None
    metadata: MetadataChanges


@dataclass(frozen=True, slots=True)
class Terms:
    """What the server, rather than the request's body, decides about a new run."""

    key_id: str
    ttl_seconds: int
    max_open_runs: int | None
    listener: str | None
    worker: Worker
    short_documents_whole: bool = False
    may_be_unprompted: bool = False  # Needs neither instructions nor a user message.
    manner: Manner = field(default_factory=Manner)


@dataclass(frozen=True, slots=True)
class _Setting:
    """What a run takes from its assistant and its thread."""

    assistant: Assistant
    thread_id: str
    code_file_ids: list[str]
    vector_store_id: str | None
    is_prompted: bool  # The thread has a user's message.


async def create(
    db: ProjectSession, thread_id: str, messages: Sequence[NewMessage], new: NewRun, terms: Terms
) -> Run:
    await strict_functions.check(db.project_id, new.overrides.get("tools", []))
    if not messages and (run := await _start_without_a_lock(db, thread_id, new, terms)):
        return run
    thread = await threads.lock(db, thread_id)
    thread, _ = await threads.append(db, thread, messages)
    return await _start(db, thread, new, terms)


async def create_with_thread(
    db: ProjectSession, new_thread: NewThread, new: NewRun, terms: Terms
) -> tuple[Thread, Run]:
    await strict_functions.check(db.project_id, new.overrides.get("tools", []))
    said = new_thread.messages
    if len(said) > run_start.MOST_OPENING_MESSAGES or any(each.attachments for each in said):
        thread = await threads.create(db, new_thread)
        return thread, await _start(db, thread, new, terms)
    columns = await threads.columns_of(db, new_thread)
    threads.refuse_empty(said)
    setting = _Setting(
        await ASSISTANTS.get(db.if_alone, new.assistant_id),
        columns["id"],
        columns.get("code_file_ids", []),
        columns.get("vector_store_id"),
        is_prompted=any(each.role == "user" for each in said),
    )
    values = await _columns(db, setting, new, terms)
    return await run_start.store_with_thread(db, columns, said, values, terms.worker)


async def get(db: ProjectSession, thread_id: str, run_id: str, lock: Lock | None = None) -> Run:
    if run := await PLAIN_RUNS.find(db, run_id, thread_id=thread_id, lock=lock):
        return run
    await THREADS.get(db, thread_id)  # Name the thread, if it is what is missing.
    raise RUNS.missing(run_id)


async def modify(db: ProjectSession, thread_id: str, run_id: str, changes: MetadataChanges) -> Run:
    run = await get(db, thread_id, run_id, "NO KEY UPDATE")
    if run.status == "in_progress":
        raise InvalidRequest(f"Cannot update run with status '{run.status}'.")
    metadata = merged_metadata(changes, run.metadata)
    return await RUNS.update(db, run_id, {"metadata": metadata})


async def cancel(db: ProjectSession, thread_id: str, run_id: str) -> tuple[Run, bool]:
    """The run as `cancelling`, and whether this has already ended it."""
    run = await get(db, thread_id, run_id, "NO KEY UPDATE")
    if run.has_ended:
        raise InvalidRequest(f"Cannot cancel run with status '{run.status}'.")
    if run.status == "cancelling":
        return run, False
    return await run_status.request_cancel(db, run), run.status != "in_progress"


async def submit_tool_outputs(
    db: ProjectSession,
    thread_id: str,
    run_id: str,
    outputs: Sequence[tuple[str, str]],
    listener: str | None,
) -> tuple[Run, Step]:
    """Takes call ids and outputs. Returns the run, queued again, and the step that they ended."""
    run = await get(db, thread_id, run_id, "NO KEY UPDATE")
    step = await steps.unfinished(db, run)
    if not run.pending_calls or not step:
        raise InvalidRequest(f'Runs in status "{run.status}" do not accept tool outputs.')

    expected = [call["id"] for call in run.pending_calls]
    given = [call_id for call_id, _ in outputs]
    if sorted(given) != sorted(expected):
        raise InvalidRequest(f"Expected tool outputs for call_ids {expected}, got {given}")

    by_id = dict(outputs)
    calls = [{**call, "output": by_id.get(call["id"], call["output"])} for call in step.calls]
    step = await STEPS.update(db, step.id, {"calls": calls, **steps.ended()})
    requests = (call["id"] for call in run.pending_calls if is_a_request(call))
    approved = [each for each in requests if approvals.read(by_id[each])[0]]
    run = await run_status.resume(db, run, listener, approved)
    if run.changed_at >= run.expires_at:  # Too late, though nothing has marked it yet.
        raise InvalidRequest('Runs in status "expired" do not accept tool outputs.')
    return run, step


async def _start(db: ProjectSession, locked: Thread, new: NewRun, terms: Terms) -> Run:
    _, setting = await _idle_thread(db, locked.id, new.assistant_id)
    return await run_start.store(db, await _columns(db, setting, new, terms), terms.worker)


async def _start_without_a_lock(
    db: ProjectSession, thread_id: str, new: NewRun, terms: Terms
) -> Run | None:
    """None if the thread changed meanwhile, or if the run needs locks that come after its."""
    if terms.max_open_runs or new.overrides.get("tools") or new.resources != ResourceChanges():
        return None
    thread, setting = await _idle_thread(db.if_alone, thread_id, new.assistant_id)
    values = await _columns(db, setting, new, terms)
    return await run_start.store_unless_changed(db, thread, values, terms.worker)


async def _columns(
    db: ProjectSession, setting: _Setting, new: NewRun, terms: Terms
) -> dict[str, object]:
    """The run copies all that it needs, so it does not mind its assistant changing or going."""
    assistant = setting.assistant
    choices = {name: getattr(assistant, name) for name in Choices.__optional_keys__}
    choices |= new.overrides
    choices["tools"] = await mcp_access.sealed(db, choices["tools"], assistant.tools)
    if new.additional_instructions:
        both = choices["instructions"], new.additional_instructions
        choices["instructions"] = "\n\n".join(filter(None, both))
    if not (choices["instructions"] or setting.is_prompted or terms.may_be_unprompted):
        raise InvalidRequest(
            "Run creation requires a Thread with a user message or an assistant with instructions.",
            code="invalid_thread",
        )

    _check_tool_choice(new.tool_choice, choices["tools"])
    overrides = await tool_resources.columns(db, new.resources, of_thread=setting.thread_id)
    code_file_ids = overrides.get("code_file_ids", assistant.code_file_ids) + setting.code_file_ids
    store_ids = overrides.get("vector_store_id", assistant.vector_store_id), setting.vector_store_id
    await open_runs.require_room(db, terms.max_open_runs)

    return dict(
        id=new_id("run_"),
        thread_id=setting.thread_id,
        assistant_id=assistant.id,
        expires_at=from_now(terms.ttl_seconds),
        listener=terms.listener,
        api_key_id=terms.key_id,
        short_documents_whole=terms.short_documents_whole,
        code_file_ids=list(dict.fromkeys(code_file_ids)),
        vector_store_ids=list(dict.fromkeys(filter(None, store_ids))),
        manner=terms.manner,
        tool_choice=new.tool_choice,
        parallel_tool_calls=new.parallel_tool_calls,
        max_prompt_tokens=new.max_prompt_tokens,
        max_completion_tokens=new.max_completion_tokens,
        truncation_strategy=new.truncation_strategy,
        metadata=merged_metadata(new.metadata),
        **choices,
    )


def _check_tool_choice(choice: Any, tools: list[dict[str, Any]]) -> None:
    def name_of(tool: dict[str, Any]) -> tuple[str, str]:
        label = tool.get("mcp", tool).get("server_label", tool["type"])
        return tool["type"], tool.get("function", {}).get("name", label)

    if choice == "required" and not tools:
        problem = "'required' needs at least one tool"
    elif isinstance(choice, dict) and name_of(choice) not in map(name_of, tools):
        problem = f"'{name_of(choice)[1]}' is not among the run's tools"
    else:
        return
    raise InvalidRequest(
        f"Invalid 'tool_choice': {problem}.", param="tool_choice", code="invalid_value"
    )


async def _idle_thread(
    db: ProjectSession, thread_id: str, assistant_id: str
) -> tuple[Thread, _Setting]:
    [(thread, open_run_id, assistant, is_prompted)] = await db.fetch(
        f"""SELECT (SELECT threads FROM threads WHERE project_id = $1 AND id = $2),
                (SELECT id FROM runs WHERE project_id = $1 AND thread_id = $2 AND {IS_OPEN}),
                (SELECT assistants FROM assistants WHERE project_id = $1 AND id = $3),
                (SELECT true FROM messages WHERE project_id = $1 AND thread_id = $2
                 AND role = 'user' ORDER BY seq DESC LIMIT 1)""",
        db.project_id,
        thread_id,
        assistant_id,
    )
    if not (thread and thread["is_listed"]):
        raise THREADS.missing(thread_id)
    if open_run_id:
        raise InvalidRequest(f"Thread {thread_id} already has an active run {open_run_id}.")
    if not assistant:
        raise ASSISTANTS.missing(assistant_id)
    resources = thread["code_file_ids"], thread["vector_store_id"]
    setting = _Setting(ASSISTANTS.record(**assistant), thread_id, *resources, bool(is_prompted))
    return Thread(**thread), setting
