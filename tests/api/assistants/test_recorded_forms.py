"""Forms of the hosted service's that its specification does not tell."""

from tests.support.model import Call


def test_a_function_without_parameters_gets_an_empty_schema(v2):
    [tool] = v2.assistant({"type": "function", "function": {"name": "ping"}})["tools"]
    assert tool["function"]["parameters"] == {"type": "object", "properties": {}}


def test_a_search_call_shows_only_the_ranking_options_that_are_set(v2, model, upload):
    model.reply(Call("file_search", {"queries": ["key"]}))
    thread = v2.thread(attachments=[{"file_id": upload(), "tools": [{"type": "file_search"}]}])
    run = v2.run(v2.assistant("file_search"), thread)
    step = v2.get(f"/threads/{thread['id']}/runs/{run['id']}/steps")["data"][-1]
    [call] = step["step_details"]["tool_calls"]
    assert call["file_search"]["ranking_options"].keys() == {"ranker", "score_threshold"}


def test_errors_about_files_alone_have_a_detail(v2):
    message = "No such File object: nothing"
    assert v2.get("/files/nothing", 404)["detail"] == {"message": message, "code": None}
    assert v2.get("/threads/nothing", 404).keys() == {"error"}


def test_an_id_with_the_wrong_prefix_is_not_found(v1, v2):
    wrong = v2.assistant()["id"]
    for api in (v1, v2):
        error = api.get(f"/threads/{wrong}", 404)["error"]
        assert error["message"] == f"No thread found with id '{wrong}'."


def test_only_v1_runs_an_empty_thread_without_instructions(v1, v2):
    assistant = v2.assistant()
    assert v1.run(assistant, v1.post("/threads"))["status"] == "completed"
    refusal = v2.post("/threads/runs", 400, assistant_id=assistant["id"])
    assert refusal["error"]["code"] == "invalid_thread"
