import pytest

from tests.support.model import Call, Finish
from tests.support.runs import WEATHER

V2_FIELDS = {"tool_resources", "attachments", "parallel_tool_calls", "reasoning_effort"}


def test_an_assistant_reads_in_each_versions_own_words(v1, v2):
    made = v1.assistant("retrieval", WEATHER)
    assert made["tools"] == [{"type": "retrieval"}, WEATHER]
    assert made["file_ids"] == []
    assert not V2_FIELDS & made.keys()
    assert v1.get("/assistants", limit=1)["data"] == [made]

    seen = v2.get(f"/assistants/{made['id']}")
    assert [tool["type"] for tool in seen["tools"]] == ["file_search", "function"]
    assert "file_ids" not in seen


def test_v2_refuses_v1s_words(v2):
    error = v2.post("/assistants", 400, model="gpt-4o", tools=[{"type": "retrieval"}])["error"]
    assert (error["code"], error["param"]) == ("invalid_value", "tools[0].type")
    error = v2.post("/assistants", 400, model="gpt-4o", file_ids=[])["error"]
    assert (error["code"], error["param"]) == ("unknown_parameter", "file_ids")


def test_a_v1_error_speaks_of_retrieval(v1):
    error = v1.post("/assistants", 400, model="gpt-4o", tools=[{"type": "browser"}])["error"]
    assert "'retrieval'" in error["message"]
    assert "file_search" not in error["message"]


def test_v1_stores_numbers_and_booleans_in_metadata_as_text(v1):
    given, stored = {"flag": True, "count": 3}, {"flag": "True", "count": "3"}
    thread = {"metadata": given, "messages": [{"role": "user", "content": "Hi", "metadata": given}]}
    run = v1.post("/threads/runs", assistant_id=v1.assistant()["id"], thread=thread, metadata=given)
    path = f"/threads/{run['thread_id']}"
    assert run["metadata"] == v1.get(path)["metadata"] == stored
    assert v1.get(f"{path}/messages", order="asc")["data"][0]["metadata"] == stored
    assert v1.post(path, metadata={"flag": False})["metadata"]["flag"] == "False"


@pytest.mark.parametrize(
    "body",
    [{"tools": "retrieval"}, {"tools": [7]}, {"metadata": [7]}, {"thread": {"messages": [None]}}],
)
def test_a_malformed_v1_body_is_a_400(v1, body):
    assert v1.post("/threads/runs", 400, assistant_id="asst_x", **body)["error"]["param"]


def test_images_of_a_v2_message_read_as_v1_parts(v1, v2, upload):
    image = upload("cat.png")
    parts = [
        {"type": "image_file", "image_file": {"file_id": image, "detail": "low"}},
        {"type": "image_url", "image_url": {"url": "https://example.com/cat.png"}},
    ]
    [message] = v1.get(f"/threads/{v2.thread(parts)['id']}/messages")["data"]
    assert message["content"] == [
        {"type": "image_file", "image_file": {"file_id": image}},
        {"type": "text", "text": {"value": "https://example.com/cat.png", "annotations": []}},
    ]


def test_a_run_at_its_token_limit_is_completed_under_v1_and_incomplete_under_v2(v1, v2, model):
    model.reply("Cut", Finish("length", completion_tokens=16))
    path = f"/threads/{v1.thread()['id']}/runs"
    name, run = v1.stream(path, assistant_id=v1.assistant()["id"], max_completion_tokens=16)[-1]

    assert (name, run["status"]) == ("thread.run.completed", "completed")
    assert run["incomplete_details"] == {"reason": "max_completion_tokens"}
    assert v1.get(f"{path}/{run['id']}") == run
    assert v2.get(f"{path}/{run['id']}")["status"] == "incomplete"


def test_a_v1_stream_has_v1_shapes_through_a_function_call(v1, model):
    model.reply(Call("get_weather", {"city": "Oslo"}))
    thread = {"messages": [{"role": "user", "content": "Weather?"}]}
    events = v1.stream("/threads/runs", assistant_id=v1.assistant(WEATHER)["id"], thread=thread)
    run = events[-1][1]
    [call] = run["required_action"]["submit_tool_outputs"]["tool_calls"]
    events += v1.stream(
        f"/threads/{run['thread_id']}/runs/{run['id']}/submit_tool_outputs",
        tool_outputs=[{"tool_call_id": call["id"], "output": "Snow"}],
    )

    assert [events[0][0], events[-1][0]] == ["thread.created", "thread.run.completed"]
    assert events[-1][1]["usage"].keys() == {"prompt_tokens", "completion_tokens", "total_tokens"}
    for _, data in events:
        assert not V2_FIELDS & data.keys()
        assert ("file_ids" in data) == (data["object"] in ("thread.run", "thread.message"))


def test_a_repeated_v1_request_gets_v1_shapes_again(v1):
    assistant, thread = v1.assistant(), v1.thread()
    v1.headers["Idempotency-Key"] = f"run {thread['id']}"
    first, second = (
        v1.stream(f"/threads/{thread['id']}/runs", assistant_id=assistant["id"]) for _ in range(2)
    )
    assert first[-1] == second[-1]
    assert second[-1][1]["file_ids"] == []
