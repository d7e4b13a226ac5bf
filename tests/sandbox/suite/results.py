"""What a call gives back: logs, plots and links, streamed and stored."""

import re

import pytest

from tests.sandbox.notebook import CODE_INTERPRETER, python, upload
from tests.support.model import Call, Gate
from tests.support.operations import used_in_all
from tests.support.runs import (
    WEATHER,
    messages_of,
    read_until,
    settled,
    steps_of,
    story,
    submit,
)

FILE_SEARCH = {"type": "file_search"}
PNG = b"\x89PNG\r\n\x1a\n"


@pytest.mark.parametrize(
    ("code", "logs"),
    [
        ("import sys; print('a'); print('b', file=sys.stderr); print('ç'); 6 * 7", "a\nb\nç\n42"),
        ("!echo from a shell", "from a shell"),
        ("import asyncio; await asyncio.sleep(0, 'awaited')", "'awaited'"),
        (r"print('\x1b[31mred\x1b[0m'); print('10%\r100%')", "red\n100%"),
        ("quiet = 1", ""),
        (
            "import json\ndef load():\n    return json.loads('{')\nload()",
            "Traceback (most recent call last):\n"
            "  line 4, in <module>: load()\n"
            "  line 3, in load: return json.loads('{')\n"
            "json.decoder.JSONDecodeError: Expecting property name enclosed in double quotes: "
            "line 1 column 2 (char 1)",
        ),
    ],
    ids=["streams and value", "shell", "await", "colours", "nothing", "traceback"],
)
def test_logs_are_plain_and_in_order(notebook, code, logs):
    cell = notebook.run(code)
    assert cell.logs == logs
    assert cell.told == (logs or "[No output]")


def test_variables_and_files_last_across_calls_and_runs(code_server, new_notebook, model):
    notebook = new_notebook()
    earlier = used_in_all(code_server, "usage/code_interpreter_sessions", "num_sessions")
    notebook.run("total = 40; open('note.txt', 'w').write('kept')")
    model.reply(python("total += 1"), python("total += 1"))
    assert settled(notebook.client, notebook.start()).status == "completed"
    assert notebook.run("total, open('/mnt/data/note.txt').read()").logs == "(42, 'kept')"
    assert (
        used_in_all(code_server, "usage/code_interpreter_sessions", "num_sessions") == earlier + 1
    )


def test_code_streams_while_the_model_is_still_writing_it(notebook, model):
    gate = Gate()
    model.reply(Call("code_interpreter", ['{"code": "print(', gate, '\\"hi\\")\\n"}']))
    stream = notebook.start(stream=True)
    events = read_until(stream, "thread.run.step.delta") + read_until(
        stream, "thread.run.step.delta"
    )
    gate.open()
    events += stream

    deltas = [event.data.delta for event in events if event.event == "thread.run.step.delta"]
    assert [delta.step_details.tool_calls[0].code_interpreter.to_dict() for delta in deltas] == [
        {"input": "", "outputs": []},
        {"input": "print("},
        {"input": '"hi")\n'},
        {"outputs": [{"index": 0, "type": "logs", "logs": "hi"}]},
    ]
    step = ["run.step.created", "run.step.in_progress"]
    assert story(events)[3:9] == [*step, "run.step.delta", "run.step.completed", *step]


def test_a_plot_and_a_link_reach_the_sdks_stream_helper_as_they_are_stored(notebook, model):
    link = "sandbox:/mnt/data/Q1 ré (2).csv"
    model.reply(
        python(
            "%matplotlib inline\nimport matplotlib.pyplot as plt\nplt.plot([1, 2]); plt.show()\n"
            "open('Q1 ré (2).csv', 'w').write('a,b')"
        )
    )
    model.reply(*f"Voilà 🎉 [the table]({link}).")
    runs = notebook.client.beta.threads.runs
    with runs.stream(thread_id=notebook.thread.id, assistant_id=notebook.assistant.id) as stream:
        accumulated = None
        for event in stream:
            if event.event == "thread.message.delta":
                accumulated = stream.current_message_snapshot.model_copy(deep=True)
        [stored] = messages_of(notebook.client, stream.get_final_run())
        [call] = stream.get_final_run_steps()[0].step_details.tool_calls

    for message in (accumulated, stored):
        image, text = message.content
        assert image.image_file.file_id == call.code_interpreter.outputs[1].image.file_id
        [note] = text.text.annotations
        assert note.type == "file_path"
        assert note.text == text.text.value[note.start_index : note.end_index] == link
        assert notebook.download(note.file_path.file_id) == b"a,b"
    assert [each.to_dict() for each in stored.attachments] == [
        {"file_id": note.file_path.file_id, "tools": [CODE_INTERPRETER]}
    ]
    plot = notebook.client.files.retrieve(image.image_file.file_id)
    assert (plot.purpose, plot.filename[-4:]) == ("assistants_output", ".png")
    assert notebook.download(plot.id).startswith(PNG)


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ("plt.figure(figsize=(1, 1)).text(0, 0, 'never shown')", 1),
        ("figure = plt.figure(figsize=(1, 1)); figure.text(0, 0, 'a'); figure", 1),
        ("plt.figure(figsize=(1, 1)).text(0, 0, 'closed'); plt.close()", 0),
        ("from PIL import Image\nfor _ in range(21): Image.new('RGB', (2, 2)).show()", 20),
    ],
    ids=["left open", "last value", "closed", "too many"],
)
def test_each_picture_is_shown_once(notebook, code, count):
    cell = notebook.run(f"import matplotlib.pyplot as plt\n{code}")
    assert len(cell.images) == count
    assert [part.image_file.file_id for part in cell.message.content[:-1]] == cell.images


def test_a_link_gives_the_bytes_that_the_file_had_when_it_was_written(notebook):
    notebook.run("import os; os.makedirs('out'); open('out/a b.txt', 'w').write('first')")
    [first] = notebook.run("pass", "[a](sandbox:/out/a%20b.txt)").links
    [second] = notebook.run("open('out/a b.txt', 'w').write('again')", "sandbox:out/a b.txt").links
    assert notebook.run("os.remove('out/a b.txt')", "sandbox:out/a b.txt").links == []
    assert (notebook.download(first), notebook.download(second)) == (b"first", b"again")


def test_one_turn_may_mix_code_search_and_a_function(code_client, new_notebook, model):
    notebook = new_notebook()
    notebook.attach(upload(code_client, "boats.txt", b"The ferry leaves at noon."), FILE_SEARCH)
    search = Call("file_search", {"queries": ["ferry"]})
    model.reply(python("2 + 2"), search, Call("get_weather"), python("open('a.txt', 'w').close()"))
    run = settled(code_client, notebook.start(tools=[CODE_INTERPRETER, FILE_SEARCH, WEATHER]))
    marker = "【.*?】"
    model.respond = lambda request: [
        f"Noon{re.search(marker, request['messages'][-3]['content'])[0]} sandbox:/a.txt"
    ]
    assert settled(code_client, submit(code_client, run, "Rain")).status == "completed"

    kinds = [call.type for call in steps_of(code_client, run)[0].step_details.tool_calls]
    assert kinds == ["code_interpreter", "file_search", "function", "code_interpreter"]
    four, found, rain, saved = (message["content"] for message in model.last_messages[-4:])
    assert (four, rain, saved) == ("4", "Rain", '[Saved: "/mnt/data/a.txt"]')
    assert "The ferry leaves at noon." in found
    notes = messages_of(code_client, run)[0].content[0].text.annotations
    assert [note.type for note in notes] == ["file_citation", "file_path"]


def test_the_libraries_read_and_write_the_guides_file_types(notebook):
    cell = notebook.run(
        """
import io, bs4, docx, office_oxide, pandas, pptx, pypdf, scipy, sympy
from reportlab.pdfgen.canvas import Canvas
sheet, text, slides, pdf = (io.BytesIO() for _ in range(4))
pandas.DataFrame({"a": ["xlsx"]}).to_excel(sheet)
document = docx.Document(); document.add_paragraph("docx"); document.save(text)
deck = pptx.Presentation(); deck.slides.add_slide(deck.slide_layouts[0]).shapes.title.text = "pptx"
deck.save(slides)
canvas = Canvas(pdf); canvas.drawString(9, 9, "pdf"); canvas.save()
print(
    pandas.read_excel(sheet).a[0],
    docx.Document(text).paragraphs[0].text,
    pptx.Presentation(slides).slides[0].shapes.title.text,
    pypdf.PdfReader(pdf).pages[0].extract_text().strip(),
    bs4.BeautifulSoup("<p>html", "lxml").text,
    sympy.sqrt(8),
)"""
    )
    assert cell.logs == "xlsx docx pptx pdf html 2*sqrt(2)"
