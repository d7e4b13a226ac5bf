import json

from hypothesis import given, seed, settings
from hypothesis import strategies as st

from threadwell.llm.protocols.payloads import EventReader, PayloadReader

lines = st.text(st.characters(exclude_characters="\r\n", exclude_categories=["Cs"]), max_size=12)
events = st.tuples(st.sampled_from(["", "error", "a.b"]), st.lists(lines, min_size=1, max_size=3))


@seed(5)
@settings(max_examples=200, deadline=None, database=None)
@given(
    sent=st.lists(events, max_size=5),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    mark=st.sampled_from(["", "\ufeff"]),
    ends_with_blank_line=st.booleans(),
    sizes=st.lists(st.integers(1, 9), min_size=1, max_size=8),
)
def test_events_are_the_same_wherever_the_stream_is_cut(
    sent, newline, mark, ends_with_blank_line, sizes
):
    blocks = [
        [*([f"event: {name}"] if name else []), *(f"data: {line}" for line in data), ": ping"]
        for name, data in sent
    ]
    text = (newline * 2).join(newline.join(block) for block in blocks)
    body = (mark + text + newline * 2 * ends_with_blank_line).encode()

    reader, got, cuts = EventReader(), [], 0
    while body:
        size = sizes[cuts % len(sizes)]
        got += reader.feed(body[:size])
        body, cuts = body[size:], cuts + 1
    got += reader.finish()

    assert got == [(name.encode(), "\n".join(data).encode()) for name, data in sent]


def read(*pieces):
    reader = PayloadReader()
    return [payload for piece in [*pieces, b""] for payload in reader.feed(piece)]


def test_data_needs_no_space_and_keep_alives_are_skipped():
    assert read(b'data:{"a":1}\n\ndata: ping\n\ndata:\n\nid: 3\n\n') == [{"a": 1}]


def test_a_whole_document_is_read_after_leading_blank_lines():
    assert read(b"\n \n", b'{"a":', b"1}") == [{"a": 1}]


def test_unicode_line_separators_stay_inside_their_line():
    payload = {"text": "a\u2028b\x85c"}
    assert read(f"data: {json.dumps(payload, ensure_ascii=False)}\n\n".encode()) == [payload]


def test_a_web_page_is_named_as_one():
    reader = PayloadReader()
    assert reader.feed(b"<!doctype html>") == []
    assert "base URL" in reader.problem
