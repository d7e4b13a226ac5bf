import pytest

CODE, RETRIEVAL = "code_interpreter", "retrieval"


def by_tool(v2, path):
    """The files for code and the files to search, as a v2 caller finds them."""
    resources = v2.get(path)["tool_resources"]
    searched = [
        file["id"]
        for store in resources.get("file_search", {}).get("vector_store_ids", [])
        for file in v2.get(f"/vector_stores/{store}/files", order="asc", limit=100)["data"]
    ]
    return resources.get(CODE, {}).get("file_ids", []), searched


def path_of(assistant):
    return f"/assistants/{assistant['id']}"


@pytest.mark.parametrize(
    ("tools", "for_code", "searched"),
    [([CODE], 1, 0), ([RETRIEVAL], 0, 1), ([CODE, RETRIEVAL], 1, 1), ([], 1, 0)],
)
def test_an_assistants_files_go_to_the_tools_that_are_on(v1, v2, upload, tools, for_code, searched):
    file_ids = [upload(), upload()]
    assistant = v1.assistant(*tools, file_ids=file_ids)
    assert assistant["file_ids"] == v1.get(path_of(assistant))["file_ids"] == file_ids
    assert by_tool(v2, path_of(assistant)) == (file_ids * for_code, file_ids * searched)


@pytest.mark.parametrize(("first", "then"), [(CODE, RETRIEVAL), (RETRIEVAL, CODE)])
def test_a_tool_that_is_switched_on_later_gets_the_files(v1, v2, upload, first, then):
    file_ids = [upload()]
    path = path_of(v1.assistant(first, file_ids=file_ids))
    assert v1.post(path, tools=[])["file_ids"] == file_ids
    assert v1.post(path, tools=[{"type": then}])["file_ids"] == file_ids
    assert by_tool(v2, path) == (file_ids, file_ids)


def test_file_ids_replace_the_list_and_null_keeps_it(v1, v2, upload):
    old, kept, new = upload(), upload(), upload()
    path = path_of(v1.assistant(CODE, RETRIEVAL, file_ids=[old, kept]))
    assert v1.post(path, file_ids=[kept, new])["file_ids"] == [kept, new]
    assert v1.post(path, file_ids=None, name="Renamed")["file_ids"] == [kept, new]
    assert by_tool(v2, path) == ([kept, new], [kept, new])
    assert v1.post(path, file_ids=[])["file_ids"] == []


def test_a_file_that_cannot_be_searched_is_kept_for_code(v1, v2, upload):
    scan, archive = upload("scan.png"), upload("data.zip")
    assistant = v1.assistant(RETRIEVAL, file_ids=[scan, archive])
    assert set(assistant["file_ids"]) == {scan, archive}
    assert by_tool(v2, path_of(assistant)) == ([archive], [scan])
    thread = v1.thread(file_ids=[scan, archive])
    assert by_tool(v2, f"/threads/{thread['id']}") == ([scan, archive], [scan])


def test_a_v2_assistant_shows_all_its_files_and_keeps_its_split(v1, v2, upload):
    table, manual = upload(), upload()
    resources = {
        CODE: {"file_ids": [table]},
        "file_search": {"vector_stores": [{"file_ids": [manual]}]},
    }
    path = path_of(v2.assistant(CODE, "file_search", tool_resources=resources))
    read = v1.get(path)
    assert read["file_ids"] == [table, manual]
    v1.post(path, tools=read["tools"], file_ids=read["file_ids"])
    assert by_tool(v2, path) == ([table], [manual])


def test_v1_never_changes_a_store_that_others_use(v1, v2, upload):
    one, two = upload(), upload()
    store = v2.post("/vector_stores", file_ids=[one, two])
    resources = {"file_search": {"vector_store_ids": [store["id"]]}}
    changed, other = (path_of(v2.assistant("file_search", tool_resources=resources)) for _ in "12")
    v1.delete(f"{changed}/files/{one}")
    assert v1.get(changed)["file_ids"] == [two]
    assert v1.get(other)["file_ids"] == [one, two]


def test_assistant_files_are_added_read_and_removed(v1, upload, client):
    assistant, file_id = v1.assistant(RETRIEVAL), upload()
    files = f"{path_of(assistant)}/files"
    added = v1.post(files, file_id=file_id)
    assert (added["id"], added["object"]) == (file_id, "assistant.file")
    assert v1.post(files, file_id=file_id) == v1.get(f"{files}/{file_id}") == added
    assert v1.get(files)["data"] == [added]

    assert v1.delete(f"{files}/{file_id}")["object"] == "assistant.file.deleted"
    assert "No assistant file found" in v1.get(f"{files}/{file_id}", 404)["error"]["message"]
    assert client.files.retrieve(file_id).id == file_id
    v1.post(files, 404, file_id="file-missing")


def test_assistant_files_page_past_a_cursor_that_is_gone(v1, upload, client):
    a, b, c, d = file_ids = [upload() for _ in range(4)]
    files = f"{path_of(v1.assistant(CODE, file_ids=file_ids))}/files"

    def page(**query):
        reply = v1.get(files, **query)
        return [file["id"] for file in reply["data"]], reply["has_more"]

    assert page(limit=3) == ([d, c, b], True)
    assert page(limit=2, order="asc", before=d) == ([b, c], True)
    v1.delete(f"{files}/{d}")
    client.files.delete(c)
    assert page(after=d) == page(after=c) == ([b, a], False)
    assert page(after=a) == ([], False)


def test_v1s_limits_on_files(v1, v2, upload):
    file_ids = [upload(f"{number}.zip") for number in range(21)]
    assert v1.post("/assistants", 400, model="m", file_ids=file_ids)["error"]["param"] == "file_ids"
    full = v1.assistant(CODE, file_ids=file_ids[:20])
    v1.post(f"{path_of(full)}/files", 400, file_id=file_ids[20])

    thread = f"/threads/{v1.thread(file_ids=file_ids[:10])['id']}"
    v1.post(f"{thread}/messages", 400, role="user", content="More", file_ids=file_ids[10:])
    v1.post(f"{thread}/messages", role="user", content="More", file_ids=file_ids[10:20])
    v1.post(f"{thread}/messages", role="user", content="More", file_ids=file_ids[20:])
    assert by_tool(v2, thread) == (file_ids[1:], [])


def test_a_messages_files_are_attachments_in_a_store_that_never_expires(v1, v2, upload):
    file_id, thread = upload(), f"/threads/{v1.thread()['id']}"
    message = v1.post(f"{thread}/messages", role="user", content="See", file_ids=[file_id])
    path = f"{thread}/messages/{message['id']}"

    assert message["file_ids"] == [file_id]
    assert v2.get(path)["attachments"] == [
        {"file_id": file_id, "tools": [{"type": CODE}, {"type": "file_search"}]}
    ]
    [store] = v2.get(thread)["tool_resources"]["file_search"]["vector_store_ids"]
    assert v2.get(f"/vector_stores/{store}")["expires_at"] is None
    [listed] = v1.get(f"{path}/files")["data"]
    assert listed == v1.get(f"{path}/files/{file_id}")
    assert (listed["object"], listed["message_id"]) == ("thread.message.file", message["id"])
    assert "No message file found" in v1.get(f"{path}/files/{upload()}", 404)["error"]["message"]


def test_a_run_lists_its_assistants_files_and_not_its_threads(v1, upload):
    own, shared, threads = upload(), upload(), upload()
    assistant = v1.assistant(CODE, file_ids=[own, shared])
    run = v1.run(assistant, v1.thread(file_ids=[shared, threads]), tools=[])
    assert run["file_ids"] == [own, shared]
    assert v1.get(f"/threads/{run['thread_id']}/runs")["data"] == [run]


def test_a_run_with_code_of_its_own_choosing_gets_the_assistants_files(v1, v2, upload):
    file_ids = [upload("data.zip"), upload()]
    run = v1.run(v1.assistant(RETRIEVAL, file_ids=file_ids), tools=[{"type": CODE}])
    assert by_tool(v2, f"/threads/{run['thread_id']}/runs/{run['id']}")[0] == file_ids


def test_an_emptied_store_still_gets_new_files_while_retrieval_is_off(v1, v2, upload):
    path, file_ids = path_of(v1.assistant(RETRIEVAL, file_ids=[upload()])), [upload()]
    v1.post(path, tools=[{"type": CODE}], file_ids=[])
    v1.post(path, file_ids=file_ids)
    assert by_tool(v2, path) == (file_ids, file_ids)
