"""Listing, naming and reading files, and what the model is told of them."""

import re
import secrets

import pytest

from tests.support import documents
from tests.support.model import Call
from tests.support.runs import finish_run, messages_of
from tests.support.stores import (
    add,
    names,
    new_store,
    results_of,
    search,
    searching,
    thread_with,
    upload,
)
from threadwell.tokens import count_tokens

CLAUSES = [f"Clause {n} binds the tenant, café and 水 included." for n in range(1, 1501)]
PAGES = [["Unpack the pump."], ["Fill it with oil."], ["The warranty lasts two years."], ["Index"]]


@pytest.fixture(scope="module")
def office(shared_client):
    invoices = {
        f"invoice-{n}.txt": f"Invoice for {n - 4400} hours of work." for n in range(4401, 4413)
    }
    others = {"Le\u0301ase.txt": " ".join(CLAUSES), "manual.pdf": documents.paged_pdf(PAGES)}
    store = new_store(shared_client, invoices | others)
    assert add(shared_client, store, "broken.pdf", b"%PDF-1.4 and no more").status == "failed"
    return store


@pytest.fixture
def look(client, model, office):
    """What the model hears when it calls the tool."""

    def look(*queries, window=None, **arguments):
        model.reply(Call("file_search", {"queries": queries, **arguments}))
        run = finish_run(client, searching(client, office), max_prompt_tokens=window)
        assert run.status == "completed"
        return model.last_messages[-1]["content"]

    return look


def clauses_in(text):
    return [int(number) for number in re.findall(r"Clause (\d+) binds", text)]


@pytest.mark.parametrize("query", ["invoice-4407.txt", "Summarise invoice 4407", "INVOICE_4407"])
def test_a_file_is_found_by_its_name(client, office, query):
    assert names(search(client, office, query))[0] == "invoice-4407.txt"


def test_names_count_in_an_index_that_an_earlier_release_wrote(client, server, office):
    server.sql("UPDATE documents SET name_terms = NULL")
    assert names(search(client, office, "invoice-4409.txt"))[0] == "invoice-4409.txt"


def test_the_list_says_which_file_failed_and_why(look):
    listed = look().splitlines()
    assert '"invoice-4401.txt"' in listed
    assert '"broken.pdf": It could not be read. The file is corrupt, or is not a PDF.' in listed


@pytest.mark.parametrize("name", ["invoice-4403.txt", "INVOICE-4403", "/mnt/data/invoice-4403.txt"])
def test_a_search_keeps_to_the_named_files(look, name):
    assert look("work", files=[name]) == "【1:0†invoice-4403.txt】\nInvoice for 3 hours of work."


def test_an_unknown_name_is_said_and_nothing_else_is_searched(look):
    heard = look("work", files=["receipt.txt"])
    assert heard.startswith('No file is called "receipt.txt".\nThe files are:')


@pytest.mark.parametrize(
    ("pages", "numbers"), [("", [1, 2, 3, 4]), ("2", [2]), ("pages 2 to 3", [2, 3]), ("3-", [3, 4])]
)
def test_pages_are_read_in_order(look, pages, numbers):
    read = re.findall(r"\(page (\d)\)\n(.*)", look(files=["manual.pdf"], pages=pages))
    assert read == [(str(number), PAGES[number - 1][0]) for number in numbers]


@pytest.mark.parametrize("more", [{}, {"queries": None, "part": None}, {"pages": 3}])
def test_a_reading_needs_no_queries(client, model, office, more):
    model.reply(Call("file_search", {"files": ["manual.pdf"], **more}))
    finish_run(client, searching(client, office))
    assert "(page 3)\nThe warranty" in model.last_messages[-1]["content"]


def test_pages_that_are_not_there_are_explained(look):
    assert "It has text on pages 1-4." in look(files=["manual.pdf"], pages="9")
    assert "not numbered" in look(files=["invoice-4401.txt"], pages="1")


def test_a_long_file_is_covered_from_end_to_end_within_the_budget(look):
    heard = look(files=["Léase.txt"], window=6000)
    found = clauses_in(heard)
    assert count_tokens(heard) <= 2000
    assert found == sorted(found)
    assert (found[0], found[-1]) == (1, 1500)
    assert any(700 < number < 800 for number in found)


def test_its_parts_add_up_to_the_whole(look):
    parts = int(re.search(r"`part` from 1 to (\d+)", look(files=["Léase.txt"], window=30_000))[1])
    heard = [look(files=["Léase.txt"], part=n, window=30_000) for n in range(1, parts + 2)]
    assert " ".join(each.splitlines()[1] for each in heard[:-1]) == " ".join(CLAUSES)
    assert f"the last is {parts}" in heard[-1]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "Tenants maintain everything. " * 2000 + "1,7.5\n" * 3000),
        ("a.pdf", documents.paged_pdf([[f"Step {n}"] for n in range(400)])),
    ],
    ids=["figures after prose", "nearly empty pages"],
)
def test_a_dense_part_keeps_to_the_budget(client, model, name, content):
    assistant = searching(client, new_store(client, {name: content}))

    def read(part):
        model.reply(Call("file_search", {"queries": [], "files": [name], "part": part}))
        finish_run(client, assistant, max_prompt_tokens=6000)
        return model.last_messages[-1]["content"]

    excerpts = read(0)
    last = int(re.search(r"`part` from 1 to (\d+)", excerpts)[1])
    assert max(map(count_tokens, [excerpts, read(last - 1), read(last)])) <= 2000


def test_every_part_of_a_long_table_has_its_header_and_whole_rows(client, model):
    rows = [f"{n} | {'é long remark ' * 15}| {n * 7}" for n in range(1000, 1060)]
    table = "\n".join(["Order | Remark | Total", *rows]).replace(" | ", ",")
    assistant = searching(client, new_store(client, {"a.csv": table}))

    def read(part):
        model.reply(Call("file_search", {"queries": [], "files": ["a.csv"], "part": part}))
        finish_run(client, assistant, max_prompt_tokens=6000)
        return model.last_messages[-1]["content"]

    last = int(re.search(r"`part` from 1 to (\d+)", read(0))[1])
    parts = [read(n).partition("\n\n")[0].splitlines()[1:] for n in range(1, last + 1)]
    assert {part[0] for part in parts} == {"Order | Remark | Total"}
    assert [row for part in parts for row in part[1:]] == rows


def test_hits_and_citations_carry_their_pages(client, model, office):
    model.reply(Call("file_search", {"queries": ["warranty"], "files": ["manual.pdf"]}))
    model.reply("The warranty is two years.【1:0†manual.pdf】")
    run = finish_run(client, searching(client, office))
    pages = [{"type": "page", "number": number} for number in (1, 2, 3, 4)]
    assert (
        results_of(client, run)[0].places == search(client, office, "warranty")[0].places == pages
    )
    [citation] = messages_of(client, run)[0].content[0].text.annotations
    assert citation.file_citation.place == pages[2]


@pytest.mark.parametrize(("pages", "place"), [("", None), ("3", {"type": "page", "number": 3})])
def test_a_citation_does_not_guess_among_pages(client, model, office, pages, place):
    model.reply(Call("file_search", {"queries": [], "files": ["manual.pdf"], "pages": pages}))
    model.reply("Zwei Jahre Garantie.【1:0†manual.pdf】")
    run = finish_run(client, searching(client, office))
    [citation] = messages_of(client, run)[0].content[0].text.annotations
    assert getattr(citation.file_citation, "place", None) == place


def test_the_model_is_told_of_attachments_and_why_one_failed(client, model):
    files = upload(client, 'the "lease".txt', "Rent is due."), upload(client, "a.pdf", b"%PDF-1")
    model.reply(Call("file_search", {"queries": ["deposit"], "files": ["a.pdf"]}))
    finish_run(client, searching(client), thread_with(client, *files))
    system, user, _, result = (message["content"] for message in model.last_messages)
    assert user == '?\n\n[Attached: "the \\"lease\\".txt", "a.pdf"]'
    for told in system, result:
        assert '"a.pdf": It could not be read. The file is corrupt' in told


def test_the_model_is_told_when_more_files_failed_than_are_named(client, model):
    files = [upload(client, f"{n}.txt", "") for n in range(11)]
    model.reply(Call("file_search", {"queries": ["deposit"]}))
    finish_run(client, searching(client), thread_with(client, *files))
    system, _, _, result = (message["content"] for message in model.last_messages)
    for told in system, result:
        assert told.count("It could not be read.") == 10
        assert "More files cannot be searched in full." in told


def test_attachments_of_one_name_are_told_apart_by_ids_that_the_tool_takes(client, model):
    old, new = (upload(client, "offer.txt", f"The price is {n}.") for n in (90, 80))
    model.reply(Call("file_search", {"queries": [], "files": [old.id]}))
    finish_run(client, searching(client), thread_with(client, old, new))
    _, user, _, result = (message["content"] for message in model.last_messages)
    assert user.endswith(f'[Attached: "offer.txt" (id {old.id}), "offer.txt" (id {new.id})]')
    assert re.findall(r"price is (\d+)", result) == ["90"]


@pytest.mark.parametrize("arguments", [{}, {"files": ["diary"]}])
def test_a_deleted_file_leaves_lists_and_readings(client, model, server, arguments):
    name = f"diary-{secrets.token_hex(4)}.txt"
    file = upload(client, name, f"This is {name}.")
    assistant, thread = searching(client), thread_with(client, file)
    model.reply(Call("file_search", {"queries": [], **arguments}))
    finish_run(client, assistant, thread)
    assert name in model.last_messages[-1]["content"]

    client.files.delete(file.id)
    finish_run(client, assistant, thread, additional_messages=[{"role": "user", "content": "And?"}])
    assert name not in str(model.last_messages)
    assert not server.sql("SELECT 1 FROM steps WHERE strpos(calls::text, $1) > 0", name)
