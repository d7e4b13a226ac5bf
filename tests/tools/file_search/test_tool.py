import re
import subprocess
import sys
from pathlib import Path

import pypdfium2
import pytest

from tests.support import documents
from tests.support.runs import (
    finish_run,
    messages_of,
    new_assistant,
    new_thread,
    start_run,
)
from tests.support.stores import (
    ask,
    chunks_of,
    let_days_pass,
    new_store,
    results_of,
    searching,
    thread_with,
    upload,
)
from threadwell.tokens import count_tokens

EXAMPLES = Path(__file__).parents[3] / "examples"
CONTENT = ["step_details.tool_calls[*].file_search.results[*].content"]
WARRANTY = "The warranty lasts two years."
MANUAL = documents.pdf("Unpack the pump.", WARRANTY)


def tool_outputs(model):
    return [message["content"] for message in model.last_messages if message["role"] == "tool"]


@pytest.fixture(scope="module")
def manuals(shared_client):
    return new_store(shared_client, {"manual.pdf": MANUAL, "hoses.txt": "A hose costs ten euros."})


@pytest.fixture(scope="module")
def logbook(shared_client):
    text = " ".join(f"Pump {n} was given oil." for n in range(3000))
    return new_store(shared_client, {"log.txt": text}, chunking_strategy=chunks_of(1000))


def test_a_split_marker_is_the_same_citation_in_the_stream_and_the_message(client, model, manuals):
    model.reply(ask("warranty"))
    model.reply("😀 It lasts two years【", "1:0†man", "ual.pdf】, or three【7:7†other.pdf】.")
    events = list(start_run(client, searching(client, manuals), stream=True))

    run = events[-1].data
    text = messages_of(client, run)[0].content[0].text
    [citation] = text.annotations
    assert text.value == "😀 It lasts two years【1:0†manual.pdf】, or three【7:7†other.pdf】."
    assert text.value[citation.start_index : citation.end_index] == "【1:0†manual.pdf】"
    assert citation.file_citation.file_id == results_of(client, run)[0].file_id
    assert citation.file_citation.quote == WARRANTY
    deltas = [e.data.delta.content[0].text for e in events if e.event == "thread.message.delta"]
    streamed = [each.to_dict() for delta in deltas for each in delta.annotations or []]
    assert streamed == [{"index": 0, **citation.to_dict()}]


def test_the_step_shows_results_and_their_text_only_on_request(client, model, manuals):
    model.reply(ask("warranty"))
    run = finish_run(client, searching(client, manuals, max_num_results=1))
    [plain], [full] = results_of(client, run), results_of(client, run, include=CONTENT)
    assert (plain.file_name, plain.content) == ("manual.pdf", None)
    assert tool_outputs(model) == [f"【1:0†manual.pdf】\n(page 1)\n{full.content[0].text}"]


def test_the_tools_threshold_drops_poor_hits(client, model, manuals):
    model.reply(ask("warranty"))
    run = finish_run(client, searching(client, manuals, ranking_options={"score_threshold": 0.5}))
    assert [result.file_name for result in results_of(client, run)] == ["manual.pdf"]


def test_both_stores_are_searched_and_duplicates_dropped(client, model, manuals):
    attached = upload(client, "copy.pdf", MANUAL), upload(client, "note.txt", "Valves need oil.")
    model.reply(ask("warranty", "oil for valves", "warranty period"))
    run = finish_run(client, searching(client, manuals), thread_with(client, *attached))
    texts = [result.content[0].text for result in results_of(client, run, include=CONTENT)]
    assert sorted(text.split()[0] for text in texts) == ["A", "Unpack", "Valves"]


def test_markers_stay_distinct_across_calls_and_can_be_cited_in_a_later_run(client, model, manuals):
    assistant, thread = searching(client, manuals, max_num_results=1), new_thread(client)
    model.reply(ask("warranty"), ask("hose"))
    finish_run(client, assistant, thread)
    markers = [re.match("【.*】", output)[0] for output in tool_outputs(model)]
    assert markers == ["【1:0†manual.pdf】", "【2:0†hoses.txt】"]

    model.reply("Ten euros [2:0].")
    later = [{"role": "user", "content": "And again?"}]
    [message] = messages_of(
        client, finish_run(client, assistant, thread, additional_messages=later)
    )
    [citation] = message.content[0].text.annotations
    assert citation.file_citation.quote == "A hose costs ten euros."


def test_results_stay_within_the_token_budget(client, model, logbook):
    model.reply(ask("pump oil"))
    finish_run(client, searching(client, logbook, max_num_results=50))
    assert 14_000 < count_tokens(tool_outputs(model)[0]) <= 16_000


def test_a_tiny_window_gets_the_beginning_of_the_best_hit(client, model, logbook):
    model.reply(ask("pump oil"))
    run = finish_run(client, searching(client, logbook), max_prompt_tokens=1200)
    assert run.status == "completed"
    assert 300 < count_tokens(tool_outputs(model)[0]) <= 400


@pytest.mark.parametrize("has_store", [False, True])
def test_no_store_or_an_empty_one_is_not_an_error(client, model, has_store):
    model.reply(ask("anything"))
    run = finish_run(client, searching(client, has_store and client.vector_stores.create()))
    assert (run.status, results_of(client, run)) == ("completed", [])


def test_a_run_keeps_an_attachments_store_alive_and_fails_once_it_expires(client, server):
    assistant, thread = searching(client), thread_with(client, upload(client, "a.txt", "words"))
    [store_id] = thread.tool_resources.file_search.vector_store_ids
    let_days_pass(server, store_id, 6)
    run = finish_run(client, assistant, thread)
    assert client.vector_stores.retrieve(store_id).expires_at >= run.created_at + 7 * 86400

    let_days_pass(server, store_id, 8)
    run = finish_run(client, assistant, thread)
    assert run.status == "failed"
    assert f"Vector store {store_id} is expired" in run.last_error.message


def test_v1_gives_short_documents_whole_and_they_can_be_cited(client, model):
    v1 = {"extra_headers": {"OpenAI-Beta": "assistants=v1"}}
    long, short = upload(client, "log.txt", "Oil. " * 2500), upload(client, "manual.pdf", MANUAL)
    tools, files = [{"type": "retrieval"}], {"file_ids": [long.id, short.id]}
    assistant = new_assistant(client, tools=tools, extra_body=files, **v1)
    model.reply("Two years of warranty【0:1†manual.pdf】")
    run = finish_run(client, assistant, **v1)

    instructions = model.last_messages[0]["content"]
    assert f"【0:1†manual.pdf】\n(page 1)\nUnpack the pump.\n{WARRANTY}" in instructions
    assert "Oil." not in instructions
    [citation] = messages_of(client, run)[0].content[0].text.annotations
    assert (citation.file_citation.file_id, citation.file_citation.quote) == (short.id, WARRANTY)


def run_example(server, *arguments):
    env = server.env | {"OPENAI_BASE_URL": server.url, "OPENAI_API_KEY": server.key}
    command = [sys.executable, EXAMPLES / "file_search.py", *arguments]
    return subprocess.check_output(command, env=env, text=True, timeout=120)


def test_the_example_answers_from_its_pdf_with_a_citation(server, model):
    model.reply(ask("warranty"))
    model.reply("The warranty is three years.【1:0†source】")
    printed = run_example(server)
    assert '【1:0†source】 is pump-manual.pdf, page 1: "The warranty lasts three years' in printed


def test_the_example_cites_a_page_of_its_scan(server, model):
    scan = EXAMPLES / "scanned-lease.pdf"
    assert not any(page.get_textpage().count_chars() for page in pypdfium2.PdfDocument(scan))
    model.reply(ask("deposit"))
    model.reply("The deposit is 250 euros.【1:0†source】")
    printed = run_example(server, scan, "How much is the deposit?")
    assert '【1:0†source】 is scanned-lease.pdf, page 2: "The deposit is 250 euros."' in printed
