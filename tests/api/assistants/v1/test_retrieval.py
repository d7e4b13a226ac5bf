import json
import re

import pytest

from tests.support.model import Call

FACT = "The shed key hangs behind the blue door."
LONG = FACT + " Nothing else of note happened on that day." * 6000


def prompt_of(request):
    return json.dumps(request["messages"], ensure_ascii=False)


@pytest.mark.parametrize("holder", ["assistant", "message"])
def test_a_short_document_goes_to_the_model_whole_under_v1_alone(v1, v2, model, upload, holder):
    files = {"file_ids": [upload(text=FACT)]}
    assistant = v1.assistant("retrieval", **files if holder == "assistant" else {})
    thread = v1.thread(**files if holder == "message" else {})
    v1.run(assistant, thread)
    assert FACT in prompt_of(model.requests[-1])
    v2.run(assistant, thread)
    assert FACT not in prompt_of(model.requests[-1])


def test_a_long_document_is_searched_and_cited_with_a_quote(v1, model, upload):
    file_id = upload(text=LONG)
    assistant = v1.assistant("retrieval", file_ids=[file_id])
    model.reply(Call("file_search", {"queries": ["shed key"]}))
    model.respond = lambda request: [
        "The key hangs behind the door",
        re.search(r"【\d+:\d+†[^】]*】", request["messages"][-1]["content"])[0],
    ]
    path = f"/threads/{v1.thread()['id']}/runs"
    events = v1.stream(path, assistant_id=assistant["id"], tool_choice={"type": "retrieval"})

    assert FACT not in prompt_of(model.requests[0])
    assert "file_search" not in json.dumps(events)
    last = dict(events)
    [delta] = last["thread.run.step.delta"]["delta"]["step_details"]["tool_calls"]
    assert delta == {"index": 0, "id": delta["id"], "type": "retrieval", "retrieval": {}}
    run = last["thread.run.completed"]
    assert (run["file_ids"], run["tool_choice"]) == ([file_id], {"type": "retrieval"})
    [call] = v1.get(f"{path}/{run['id']}/steps")["data"][-1]["step_details"]["tool_calls"]
    assert call == {"id": delta["id"], "type": "retrieval", "retrieval": {}}
    [note] = last["thread.message.completed"]["content"][0]["text"]["annotations"]
    assert note["file_citation"]["file_id"] == file_id
    assert FACT in note["file_citation"]["quote"]


@pytest.mark.parametrize("switched_by", ["the run", "v2"])
def test_retrieval_finds_files_that_were_given_while_it_was_off(v1, v2, model, upload, switched_by):
    assistant = v1.assistant("code_interpreter", file_ids=[upload(text=FACT)])
    if switched_by == "v2":
        v2.post(f"/assistants/{assistant['id']}", tools=[{"type": "file_search"}])
    v1.run(assistant, tools=None if switched_by == "v2" else [{"type": "retrieval"}])
    assert FACT in prompt_of(model.requests[-1])
