import asyncio

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from threadwell.tools.code_interpreter.link_paths import LinkPaths
from threadwell.tools.code_interpreter.links import LinkScanner

FILES = {
    "out.csv": "file-out",
    "out.csv.zip": "file-zip",
    "Q1 report (final).pdf": "file-report",
    "charts/año_1.png": "file-chart",
    "cafe\u0301.txt": "file-cafe",
    "100%20.txt": "file-percent",
    "deleted.txt": "file-deleted",
}


def scan(chunks, files=FILES):
    async def list_files():
        return LinkPaths({"upload.csv": "file-upload"}, files)

    async def share(file_id):
        return file_id != "file-deleted"

    async def pieces():
        scanner = LinkScanner(list_files, share)
        fed = [await scanner.feed(chunk) for chunk in chunks]
        return [*fed, await scanner.flush()]

    return asyncio.run(pieces())


def links(chunks):
    pieces = [piece for batch in scan(chunks) for piece in batch]
    assert "".join(piece.text for piece in pieces) == "".join(chunks)
    return [(piece.text, piece.reference.file_id) for piece in pieces if piece.reference]


@pytest.mark.parametrize("template", ["[a]({}) b", "[a](<{}>)", "{}", "See {}.", "_{}_", "{}下载"])
@pytest.mark.parametrize(
    ("link", "file_id"),
    [
        ("sandbox:/mnt/data/out.csv", "file-out"),
        ("sandbox:/out.csv", "file-out"),
        ("sandbox:/mnt/data/upload.csv", "file-upload"),
        ("/mnt/data/out.csv", "file-out"),
        ("/mnt/data/Q1 report (final).pdf", "file-report"),
        ("file:///mnt/data/out.csv", "file-out"),
        ("file://localhost/mnt/data/charts/a%C3%B1o_1.png", "file-chart"),
        ("sandbox:out.csv", "file-out"),
        ("sandbox:///mnt/data/./out.csv", "file-out"),
        ("sandbox:%2Fmnt%2Fdata%2Fout.csv", "file-out"),
        ("sandbox:/mnt/data/out.csv.zip", "file-zip"),
        ("sandbox:/mnt/data/Q1 report (final).pdf", "file-report"),
        ("sandbox:/mnt/data/Q1%20report%20%28final%29.pdf", "file-report"),
        (r"sandbox:/mnt/data/Q1 report \(final\).pdf", "file-report"),
        ("sandbox:/mnt/data/charts/a%C3%B1o_1.png", "file-chart"),
        ("sandbox:/mnt/data/caf\u00e9.txt", "file-cafe"),
        ("sandbox:/mnt/data/100%20.txt", "file-percent"),
    ],
)
def test_a_link_is_found_whole_or_letter_by_letter(template, link, file_id):
    text = template.format(link)
    assert links([text]) == links(list(text)) == [(link, file_id)]


@pytest.mark.parametrize(
    "template",
    ["[a]({}) b", "![a]({})", "[a](<{}>)", '[a]( {} "title")', "[1]: {}\n", '<img src="{}">'],
)
@pytest.mark.parametrize(
    ("target", "file_id"),
    [
        ("out.csv", "file-out"),
        ("./out.csv", "file-out"),
        ("mnt/data/out.csv", "file-out"),
        ("attachment://charts/año_1.png", "file-chart"),
        ("Q1 report (final).pdf", "file-report"),
        ("/mnt/data/upload.csv", "file-upload"),
    ],
)
def test_a_links_target_needs_no_scheme_or_folder(template, target, file_id):
    text = template.format(target)
    assert links([text]) == links(list(text)) == [(target, file_id)]


@pytest.mark.parametrize(
    "template", ["Saved as `{}`.", "Saved as:\n```\n{}\n```", "```python\n1\n```\nSee {}"]
)
def test_a_bare_path_counts_where_it_is_not_part_of_some_code(template):
    text = template.format("/mnt/data/out.csv")
    assert links([text]) == links(list(text)) == [("/mnt/data/out.csv", "file-out")]


@pytest.mark.parametrize(
    "text",
    [
        "sandbox:/mnt/data/missing.csv",
        "sandbox:/mnt/data/out.csv.gz",
        "sandbox:/mnt/data/out.csv2",
        "sandbox:/mnt/data/../../etc/out.csv",
        "sandbox:/mnt/data/deleted.txt",
        "the sandbox: out.csv",
        "sandbox:",
        "I wrote out.csv (out.csv).",
        "I read /mnt/data/upload.csv first.",
        "[a](https://example.com/out.csv) https://example.com/mnt/data/out.csv",
        "[a](out.csv:8080/x) [b](other/out.csv) /backup/mnt/data/out.csv",
        "```python\ntable.to_csv('/mnt/data/out.csv')\nhandlers[0](out.csv)\n```",
    ],
)
def test_a_link_to_no_file_stays_text(text):
    assert links([text]) == links(list(text)) == []


def test_text_is_held_back_only_while_it_may_be_a_link():
    batches = scan(["Here", " is sand", "box:/out.csv", ") and", " more"], {"out.csv": "file-out"})
    texts = [[piece.text for piece in batch] for batch in batches]
    assert texts == [["Here"], [" is "], [], ["sandbox:/out.csv", ") and"], [" more"], []]


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    st.lists(
        st.sampled_from(["sandbox:", "sand", "file:", "/mnt/data/", "](", "```", *FILES])
        | st.sampled_from(" \n)<%./\\")
        | st.text(max_size=3),
        max_size=12,
    )
)
def test_how_a_message_is_cut_does_not_change_its_links(chunks):
    text = "".join(chunks)
    assert links(chunks) == links([text]) == links(list(text))
