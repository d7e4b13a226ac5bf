"""What must hold once the faults are over, and a way to break each of those things."""

from collections.abc import Iterator

import openai

from conformance.faults.cluster import Postgres
from conformance.faults.jobs import GO_ON, Job
from tests.support.runs import text_of

Problem = tuple[str, str]

PROMISES = {
    "lost": "acknowledged writes lost",
    "doubled": "answers or writes doubled",
    "locked": "threads locked",
    "stuck": "files stuck",
    "answer": "runs or responses without the right answer",
    "stream": "streams out of order or not whole",
    "webhook": "webhooks missing or untrue",
    "mcp": "MCP calls doubled",
    "slow": "runs that took over 20 s to resume",
    "other": "crashes, 500s and other failures",
}

# Each statement breaks the promise for a job of that history and kind, whose thread is $1.
_NO_QUESTION = "DELETE FROM messages WHERE thread_id = $1 AND role = 'user'"
_NO_ANSWER = "UPDATE messages SET content = '[]' WHERE thread_id = $1 AND role = 'assistant'"
_SABOTAGE = (
    ("lost", "thread", "plain", _NO_QUESTION),
    (
        "lost",
        "thread",
        "search",
        """UPDATE files SET blob_key = 'gone' FROM threads JOIN vector_store_files AS held
           USING (vector_store_id) WHERE threads.id = $1 AND files.id = held.id""",
    ),
    (
        "doubled",
        "thread",
        "plain",
        """INSERT INTO messages (project_id, id, thread_id, position, role, content, status)
           SELECT project_id, id || '2', thread_id, position + 1, role, content, status
           FROM messages WHERE thread_id = $1 AND role = 'assistant'""",
    ),
    ("locked", "thread", "function", "UPDATE runs SET status = 'in_progress' WHERE thread_id = $1"),
    (
        "stuck",
        "thread",
        "search",
        """UPDATE vector_store_files SET status = 'in_progress'
           WHERE vector_store_id = (SELECT vector_store_id FROM threads WHERE id = $1)""",
    ),
    ("answer", "thread", "function", _NO_ANSWER),
    ("lost", "conversation", None, _NO_QUESTION),
    ("answer", "conversation", None, _NO_ANSWER),
)


def problems_of(api: openai.OpenAI, job: Job) -> Iterator[Problem]:
    yield from job.problems
    for check in (_check_file, _check_thread, _check_responses, _check_conversation, _check_lock):
        try:
            yield from check(api, job)
        except openai.APIStatusError as error:
            yield "lost", error.message


def problems_of_the_whole(postgres: Postgres, jobs: list[Job]) -> Iterator[Problem]:
    """A retried create that took effect twice leaves an object which no job knows."""
    with_files = sum(job.file_id is not None for job in jobs)
    for table, most in {
        "threads WHERE is_listed": sum(job.history != "chain" for job in jobs),
        "runs": sum(job.size for job in jobs),
        "files": with_files,
        "vector_stores": with_files,
    }.items():
        if (count := postgres.sql(f"SELECT count(*) FROM {table}")[0][0]) > most:
            yield "doubled", f"there are {count} {table} for {most} creates"
    if postgres.sql("SELECT FROM projects WHERE stored_bytes <> (SELECT sum(bytes) FROM files)"):
        yield "other", "the project's stored bytes are miscounted"


def blind_spots(api: openai.OpenAI, postgres: Postgres, jobs: list[Job]) -> Iterator[Problem]:
    """Spoils sound jobs in the database, and reports any harm that the checks do not see."""
    for promise, history, kind, statement in _SABOTAGE:
        fitting = (job for job in jobs if job.history == history and kind in (None, job.kind))
        sound = (job for job in fitting if not any(problems_of(api, job)))
        if (job := next(sound, None)) is None:
            yield "other", "too few sound jobs are left to test the checks on"
            return
        postgres.sql(statement, job.thread_id)
        if promise not in dict(problems_of(api, job)):
            yield "other", f"the check for {PROMISES[promise]} missed a planted fault"


def _check_file(api: openai.OpenAI, job: Job) -> Iterator[Problem]:
    if not (job.file_id and (job.store_id or job.thread_id)):
        return
    if api.files.content(job.file_id).content != job.document:
        yield "lost", f"{job.file_id} has other content"
    if not (store_id := job.store_id):
        resources = api.beta.threads.retrieve(job.thread_id).tool_resources
        [store_id] = resources.file_search.vector_store_ids
    held = api.vector_stores.files.retrieve(job.file_id, vector_store_id=store_id)
    if held.status != "completed":
        yield "stuck", f"{job.file_id} is {held.status} ({held.last_error})"
    elif not (hits := api.vector_stores.search(store_id, query="watchword").data):
        yield "lost", f"{job.file_id} is not searchable"
    elif len(texts := [hit.content[0].text for hit in hits]) > len(set(texts)):
        yield "doubled", f"{job.file_id} is indexed twice"


def _check_thread(api: openai.OpenAI, job: Job) -> Iterator[Problem]:
    if not job.run_id:
        return
    threads = api.beta.threads
    messages = threads.messages.list(job.thread_id, order="asc").data
    asked = [(each.id, text_of(each)) for each in messages if each.role == "user"]
    answers = [text_of(each) for each in messages if each.role == "assistant"]
    run = threads.runs.retrieve(job.run_id, thread_id=job.thread_id)
    steps = threads.runs.steps.list(job.run_id, thread_id=job.thread_id).data
    calls = [call for step in steps for call in getattr(step.step_details, "tool_calls", [])]

    if (job.message_id, job.question) not in asked:
        yield "lost", f"{job.message_id} is not in its thread"
    if job.kind == "function" and job.proof not in [call.function.output for call in calls]:
        yield "lost", "its function's output is not in its step"
    counts = len(asked), len(answers), len(calls), len(threads.runs.list(job.thread_id).data)
    if max(counts) > 1:
        yield "doubled", "it has {} questions, {} answers, {} calls and {} runs".format(*counts)
    statuses = [run.status, *(step.status for step in steps)]
    if set(statuses) != {"completed"}:
        yield "answer", f"{run.id} and its steps are {statuses} ({run.last_error})"
    elif not answers or answers[0] not in job.answers:
        yield "answer", f"{run.id} answered {answers}"


def _check_responses(api: openai.OpenAI, job: Job) -> Iterator[Problem]:
    rights = [[job.note] if job.has_opening else [], job.answers]
    for response_id, right in zip(job.response_ids, rights, strict=False):
        response = api.responses.retrieve(response_id)
        answers = _whole_texts(response.output, "assistant")
        calls = [item for item in response.output if item.type.endswith(("_call", "_request"))]
        if max(len(answers), len(calls)) > 1:
            yield "doubled", f"{response_id} has {len(answers)} answers and {len(calls)} calls"
        if response.status != "completed":
            yield "answer", f"{response_id} is {response.status} ({response.error})"
        elif (answers or right) and not set(answers) & set(right):
            yield "answer", f"{response_id} answered {answers}"
        if heard := job.heard.get(response_id):
            retold = list(api.responses.retrieve(response_id, stream=True))
            if _gist(retold) != _gist(heard):
                yield "stream", f"{response_id} was {_gist(heard)}, and is now {_gist(retold)}"


def _check_conversation(api: openai.OpenAI, job: Job) -> Iterator[Problem]:
    if job.history != "conversation" or len(job.response_ids) < job.size:
        return
    items = api.conversations.items.list(job.thread_id, order="asc").data
    asked, answers = _whole_texts(items, "user"), _whole_texts(items, "assistant")
    sent = [job.question, GO_ON] if job.has_opening else [job.question]
    if max(len(asked), len(answers)) > len(sent):
        yield "doubled", f"{job.thread_id} has {len(asked)} questions and {len(answers)} answers"
    elif asked != sent or len(answers) < len(sent):
        yield "lost", f"{job.thread_id} holds only {asked} and {len(answers)} answers"


def _whole_texts(items: list, role: str) -> list[str]:
    return [
        "".join(part.text for part in item.content)
        for item in items
        if item.type == "message" and (item.role, item.status) == (role, "completed")
    ]


def _gist(events: list) -> list[str]:
    return [getattr(event, "delta", event.type) for event in events]


def _check_lock(api: openai.OpenAI, job: Job) -> Iterator[Problem]:
    if not job.thread_id:
        return
    try:
        added = api.beta.threads.messages.create(job.thread_id, role="user", content="Still there?")
    except openai.BadRequestError as error:
        yield "locked", error.message
    else:
        api.beta.threads.messages.delete(added.id, thread_id=job.thread_id)
