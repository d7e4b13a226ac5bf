"""Whatever the bus loses, a client gets the same story, as long as a gap leads to a catch-up."""

from dataclasses import fields, replace
from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from threadwell.api.assistants.stream.narrator import Narrator
from threadwell.records.events import ArgumentDelta, Progress, TextDelta
from threadwell.records.rows import Message, Run, Step
from threadwell.records.usage import Usage

NOW = datetime(2026, 1, 1, tzinfo=UTC)
CODE = ["print", "(1 + ", "1)"]
TEXT = ["It is ", "two", "【1:0†a.txt】", ". Done."]
CITATION = {"kind": "file_citation", "start": 9, "end": 20, "file_id": "file-a", "quote": "two"}
PLOT = {"kind": "image_file", "file_id": "file-plot", "detail": None}


def record(kind, **values):
    empty = {field.name: {} if field.name == "provenance" else None for field in fields(kind)}
    lists = dict.fromkeys(
        ["tools", "calls", "attachments", "code_file_ids", "vector_store_ids"], ()
    )
    usual = {"created_at": NOW, "changed_at": NOW, "usage": Usage(), "status": "in_progress"}
    return kind(
        **empty | {name: v for name, v in (lists | usual | values).items() if name in empty}
    )


def history():
    """A run that executes code and then answers: each change, and what is stored at that time."""
    run = record(Run, id="run_1", started_at=NOW)
    tools = record(Step, id="step_1", seq=1)
    details = {"code": "".join(CODE)}
    call = {"id": "call_1", "kind": "code_interpreter", "output": None, "details": details}
    ran = {**call, "output": "2", "details": {**details, "logs": "2"}}
    writing = record(Step, id="step_2", seq=3, message_id="msg_1")
    message = record(Message, id="msg_1", content=[PLOT])
    text = {"kind": "text", "text": "".join(TEXT), "annotations": [CITATION]}
    changes = [
        Progress(run, [], []),
        Progress(run, [tools], []),
        *(ArgumentDelta("step_1", 0, "call_1", len("".join(CODE[:n])), CODE[n]) for n in range(3)),
        Progress(run, [replace(tools, calls=[call])], []),
        Progress(run, [replace(tools, calls=[ran], status="completed")], []),
        Progress(run, [writing], [message]),
        *(
            TextDelta("msg_1", len("".join(TEXT[:n])), TEXT[n], CITATION if n == 2 else None)
            for n in range(4)
        ),
        Progress(
            replace(run, status="completed"),
            [replace(writing, status="completed")],
            [replace(message, status="completed", content=[PLOT, text])],
        ),
    ]
    steps, messages, stored = {}, {}, []
    for change in changes:
        if isinstance(change, Progress):
            run = change.run
            steps |= {each.id: each for each in change.steps}
            messages |= {each.id: each for each in change.messages}
        stored.append(Progress(run, list(steps.values()), list(messages.values())))
    return changes, stored


def summary(changes):
    narrator = Narrator(record(Run, id="run_1", status="queued"))
    names, text, code, rest = [], "", "", []
    for change in changes:
        for name, data in [] if narrator.has_finished else narrator.tell(change):
            if name == "thread.message.delta":
                *images, part = data["delta"]["content"]
                text += part["text"]["value"]
                rest += images + part["text"].get("annotations", [])
            elif name == "thread.run.step.delta":
                [call] = data["delta"]["step_details"]["tool_calls"]
                code += call["code_interpreter"].get("input", "")
                rest += call["code_interpreter"].get("outputs", []) + [call.get("id")] * (
                    "id" in call
                )
            else:
                names.append(name)
    return names, text, code, rest


CHANGES, STORED = history()


def test_with_nothing_lost_the_story_is_whole():
    names, text, code, rest = summary(CHANGES)
    assert (len(names), text, code, len(rest)) == (11, "".join(TEXT), "".join(CODE), 4)


@given(st.data())
def test_lost_changes_and_reads_that_run_ahead_change_nothing(data):
    heard, read_up_to, has_gap = [], 0, False
    for index, change in enumerate(CHANGES):
        if data.draw(st.booleans()):
            has_gap = True
            continue
        if has_gap:
            read_up_to = data.draw(st.integers(max(index, read_up_to), len(CHANGES) - 1))
            heard.append(STORED[read_up_to])
            has_gap = False
        heard.append(change)
    assert summary([*heard, STORED[-1]]) == summary(CHANGES)
