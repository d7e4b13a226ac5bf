import asyncio

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
        return files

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
    "text",
    [
        "sandbox:/mnt/data/missing.csv",
        "sandbox:/mnt/data/out.csv.gz",
        "sandbox:/mnt/data/out.csv2",
        "sandbox:/mnt/data/../../etc/out.csv",
        "sandbox:/mnt/data/deleted.txt",
        "the sandbox: out.csv",
        "sandbox:",
    ],
)
def test_a_link_to_no_file_stays_text(text):
    assert links([text]) == []


def test_text_is_held_back_only_while_it_may_be_a_link():
    batches = scan(["Here", " is sand", "box:/out.csv", ") and", " more"], {"out.csv": "file-out"})
    texts = [[piece.text for piece in batch] for batch in batches]
    assert texts == [["Here"], [" is "], [], ["sandbox:/out.csv", ") and"], [" more"], []]


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    st.lists(
        st.sampled_from(["sandbox:", "sand", "/mnt/data/", *FILES, " ", ")", "%", ".", "\\"])
        | st.text(max_size=3),
        max_size=12,
    )
)
def test_how_a_message_is_cut_does_not_change_its_links(chunks):
    text = "".join(chunks)
    assert links(chunks) == links([text]) == links(list(text))
