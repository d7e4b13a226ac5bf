"""Files with awkward names, namesakes, and files that are in both of a run's stores."""

import re

import pytest

from tests.support import documents
from tests.support.model import Call
from tests.support.runs import finish_run, new_assistant
from tests.support.stores import new_store, searching, thread_with, upload
from threadwell.tokens import count_tokens

AWKWARD = {
    "Договор аренды.txt": "договор",
    "übersicht.txt": "ÜBERSICHT.TXT",
    "ΟΔΟΣ.txt": "οδος.txt",
    "Note at 9.41\u202fAM.txt": "Note at 9.41 AM.txt",
    "報告書（２）.txt": "報告書(2).txt",
    "100%_done [final].txt": "100%_done [final].txt",
}
QUARTERS = ["Summary", "Q1 2024", "Q2 2024"]
LONG = [f"{n:02} {'東京都港区の賃貸借契約書' * 5}.txt" for n in range(12)]


@pytest.fixture(scope="module")
def shelf(shared_client):
    book = documents.xlsx(Costs=[["item", "euros"], ["oil", 4]], Staff=[["name"], ["Cook"]])
    texts = dict.fromkeys([*AWKWARD, *LONG], "Rent is due monthly.")
    quarters = documents.xlsx(**{name: [["Sales in", name]] for name in QUARTERS})
    return new_store(shared_client, texts | {"book.xlsx": book, "sales.xlsx": quarters})


@pytest.fixture
def look(client, model, shelf):
    def look(*queries, thread=None, window=None, **arguments):
        model.reply(Call("file_search", {"queries": queries, **arguments}))
        run = finish_run(client, searching(client, shelf), thread, max_prompt_tokens=window)
        assert run.status == "completed"
        return model.last_messages[-1]["content"]

    return look


@pytest.mark.parametrize(("stored", "typed"), AWKWARD.items())
def test_case_and_width_are_ignored_in_any_script(look, stored, typed):
    assert look(files=[typed]).endswith(f'"{stored}" That was the whole file.')


def test_named_files_each_keep_a_passage_that_they_share(look):
    assert look("rent", files=["übersicht", "Договор"]).count("Rent is due") == 2


def test_what_a_call_leaves_out_is_said(look):
    assert "All pages were searched." in look("oil", files=["book.xlsx"], pages="2")
    assert "Only the first 20 names" in look("oil", files=["book.xlsx", *map(str, range(20))])


def test_a_wrong_sheet_is_answered_with_the_right_ones(look):
    assert 'sheets 1-2, called "Costs", "Staff".' in look(files=["book.xlsx"], pages="Prices")


@pytest.mark.parametrize(
    ("pages", "read"),
    [("Q1", ["Q1 2024"]), ("sheet 1", ["Summary"]), ('"summary"', ["Summary"]), ("Q3", [])],
)
def test_a_digit_in_a_sheets_name_is_not_its_number(look, pages, read):
    assert re.findall(r"Sales in \| (.*)", look(files=["sales.xlsx"], pages=pages)) == read


@pytest.mark.parametrize("queries", [[], ["deposit"]])
def test_passages_of_namesakes_are_told_apart(client, look, queries):
    old, new = (upload(client, "offer.txt", f"The deposit is {n} euros.") for n in (500, 700))
    heard = look(*queries, files=["offer.txt"], thread=thread_with(client, old, new))
    for age, file, euros in ("an older", old, 500), ("the newest", new, 700):
        marker = re.search(f"(【.*】)\nThe deposit is {euros}", heard)[1]
        assert f'From {age} "offer.txt" (id {file.id}): {marker}' in heard.splitlines()


def test_a_list_keeps_to_the_budget_and_has_each_file_once(client, look, shelf):
    files = client.vector_stores.files.list(shelf.id, limit=100).data
    thread, heard = thread_with(client, *files[:3]), []
    while not heard or "There are more." in heard[-1]:
        heard.append(look(part=len(heard) + 1, thread=thread, window=1800))
    assert max(map(count_tokens, heard)) <= 600
    listed = re.findall(r'^"(.*)"$', "\n".join(heard), re.MULTILINE)
    assert sorted(listed) == sorted([*AWKWARD, *LONG, "book.xlsx", "sales.xlsx"])


def test_a_file_is_read_from_the_store_that_has_its_text(client, model, server):
    store = new_store(client, {"rules.txt": "No pets."})
    [file] = client.vector_stores.files.list(store.id)
    server.sql(
        """WITH stopped AS (
               UPDATE vector_store_files SET status = 'cancelled' WHERE id = $1 RETURNING seq
           )
           DELETE FROM documents WHERE store_file_seq = (TABLE stopped)""",
        file.id,
    )
    model.reply(Call("file_search", {"queries": [], "files": ["rules.txt"]}))
    finish_run(client, searching(client, store), thread_with(client, file))
    assert "No pets." in model.last_messages[-1]["content"]


def test_a_filter_finds_a_file_by_its_attributes_in_either_store(client, model):
    file, stores = upload(client, "rules.txt", "No pets."), []
    for year in 2024, 2025:
        stores.append(store_id := client.vector_stores.create().id)
        client.vector_stores.files.create_and_poll(
            file.id, vector_store_id=store_id, attributes={"year": year}
        )
    older = {"type": "eq", "key": "year", "value": 2024}
    tool = {"type": "file_search", "vector_store_ids": stores, "filters": older}
    model.reply(Call("file_search", {"queries": [], "files": ["rules.txt"]}))
    client.responses.create(model="gpt-4o", input="?", tools=[tool])
    assert "No pets." in model.last_messages[-1]["content"]


def test_v1_is_told_briefly_what_its_whole_documents_lack(client, model, server):
    v1 = {"extra_headers": {"OpenAI-Beta": "assistants=v1"}}
    files = upload(client, "rules.txt", "No pets."), upload(client, "a.pdf", b"%PDF-1")
    given = {"file_ids": [file.id for file in files]}
    assistant = new_assistant(client, tools=[{"type": "retrieval"}], extra_body=given, **v1)
    finish_run(client, assistant, **v1)
    assert '"a.pdf": It could not be read.' in model.last_messages[0]["content"]

    server.sql(
        """UPDATE vector_store_files SET unread = (
               SELECT json_agg(json_build_object('part', 'page ' || n, 'reason', repeat('No ', 90)))
               FROM generate_series(1, 20) AS n
           ) WHERE id = $1""",
        files[0].id,
    )
    finish_run(client, assistant, **v1)
    instructions = model.last_messages[0]["content"]
    assert '"rules.txt": Not read: page 1.' in instructions
    assert count_tokens(instructions) < 500
