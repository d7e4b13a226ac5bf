"""Files on their way in, and on their way out."""

import hashlib
import random

from tests.sandbox.notebook import CODE_INTERPRETER, code_files, upload
from tests.support.runs import new_assistant, new_thread

CONTENTS = "import os; print({name: open(name).read() for name in sorted(os.listdir())})"


def listed(contents):
    return str(dict(sorted(contents.items())))


def test_inputs_arrive_under_id_and_name_and_leave_when_deleted(code_client, new_notebook, model):
    first, second, third = (upload(code_client, "data.csv", text) for text in (b"1", b"2", b"3"))
    notebook = new_notebook(
        assistant=new_assistant(
            code_client, tools=[CODE_INTERPRETER], tool_resources=code_files(first)
        ),
        thread=new_thread(code_client, tool_resources=code_files(second)),
    )
    notebook.attach(third)
    later = {"data_2.csv": "2", second: "2", "data_3.csv": "3", third: "3"}
    assert notebook.run(CONTENTS).logs == listed({"data.csv": "1", first: "1", **later})
    instructions = model.last_messages[0]["content"]
    assert f'"/mnt/data/data_3.csv" (also "/mnt/data/{third}")' in instructions

    [generated] = notebook.run("open('out.txt', 'w').write('x')", "sandbox:/out.txt").links
    code_client.files.delete(first)
    code_client.files.delete(generated)
    cell = notebook.run(CONTENTS, "sandbox:/data.csv sandbox:/out.txt sandbox:/data_2.csv")
    assert (cell.logs, cell.links) == (listed(later), [second])
    assert first not in model.last_messages[0]["content"]

    code_client.beta.threads.update(notebook.thread.id, tool_resources=code_files())
    assert notebook.run(CONTENTS).logs == "{}"


def test_saving_over_an_input_leaves_the_upload_under_its_id(notebook):
    file_id = upload(notebook.client, "sales.csv", b"uploaded")
    notebook.attach(file_id)
    cell = notebook.run(
        f"open('sales.csv', 'w').write('cleaned'); print(open('{file_id}').read())",
        f"[new](/mnt/data/sales.csv) [old]({file_id})",
    )
    assert cell.told == 'uploaded\n[Saved: "/mnt/data/sales.csv"]'
    assert [notebook.download(each) for each in cell.links] == [b"cleaned", b"uploaded"]
    assert [each.file_id for each in cell.message.attachments] == cell.links


def test_an_input_too_large_to_copy_cannot_be_saved_over(code_client, new_notebook):
    file_id = upload(code_client, "large.bin", bytes(10 * 2**20))
    notebook = new_notebook(thread=new_thread(code_client, tool_resources=code_files(file_id)))
    cell = notebook.run(f"print(len(open('{file_id}').read())); open('large.bin', 'w')")
    assert cell.logs.startswith(str(10 * 2**20)) and "PermissionError" in cell.logs


def test_odd_input_names_become_plain_ones(notebook, code_server):
    notebook.run("open('made.tar.gz', 'w').write('by code')")
    names = {
        "../../etc/up.txt": "up.txt",
        "C:\\Users\\me\\Übersicht 1.txt": "Übersicht 1.txt",
        "..": "file",
        "line\nbreak.txt": "line_break.txt",
        "é" * 200 + ".txt": "é" * 95 + ".txt",
        "made.tar.gz": "made_2.tar.gz",
    }
    for given, name in names.items():
        file_id = upload(notebook.client, "a.txt", name.encode())
        # Clients rewrite some of these names on their way out.
        code_server.sql("UPDATE files SET filename = $2 WHERE id = $1", file_id, given)
        notebook.attach(file_id)
    cell = notebook.run(f"[open(name).read() for name in {[*names.values(), 'made.tar.gz']}]")
    assert cell.logs.replace("\n", "") == str([*names.values(), "by code"])


def test_a_file_of_many_parts_goes_in_and_out_unchanged(notebook):
    content = random.Random(0).randbytes(3_000_001)
    notebook.attach(upload(notebook.client, "big.bin", content))
    cell = notebook.run(
        "import hashlib, os; data = open('big.bin', 'rb').read(); os.rename('big.bin', 'moved.bin')"
        "\nprint(hashlib.sha256(data).hexdigest())",
        "sandbox:/moved.bin",
    )
    assert cell.logs == hashlib.sha256(content).hexdigest()
    assert notebook.download(cell.links[0]) == content


def test_only_regular_files_of_a_bounded_size_come_out(notebook):
    cell = notebook.run(
        """
import os
os.symlink("/proc/self/environ", "link"); os.symlink("/usr", "folder"); os.mkfifo("pipe")
open(b"bad\\xff", "w").close(); open("empty", "w").close(); open('"<b>\\n', "w").close()
open("sparse", "w").truncate(2**40)""",
        "sandbox:/link sandbox:/folder/bin/sh sandbox:/pipe sandbox:/sparse sandbox:/empty",
    )
    assert [notebook.download(file_id) for file_id in cell.links] == [b""]
    assert r'"/mnt/data/\"<b>\n"' in cell.told
    assert '[Cannot be downloaded (too large): "/mnt/data/sparse"]' in cell.told


def test_unlinked_files_are_bounded_and_go_with_their_thread(code_client, new_notebook):
    def stored():
        files = code_client.files.list(purpose="assistants_output")
        return [file.filename for file in files if file.filename.endswith(".many")]

    notebook = new_notebook()
    cell = notebook.run(
        "import os; os.mkdir('deep'); open('top.many', 'w').close()\n"
        "for n in range(101): open(f'deep/{n}.many', 'w').close()",
        "sandbox:/top.many",
    )
    assert "a call saves 100 files at most" in cell.told
    assert len(stored()) == 100
    code_client.beta.threads.delete(notebook.thread.id)
    assert stored() == ["top.many"]


def test_a_full_project_costs_the_files_and_not_the_run(notebook, code_server):
    notebook.run("open('grows.txt', 'w').write('old')")
    code_server.sql("UPDATE projects SET max_stored_bytes = 1")
    try:
        cell = notebook.run("open('grows.txt', 'w').write('newer')", "sandbox:/grows.txt")
    finally:
        code_server.sql("UPDATE projects SET max_stored_bytes = NULL")
    assert "storage limit" in cell.told
    assert cell.links == []
    assert notebook.run("open('grows.txt').read()").logs == "'newer'"
