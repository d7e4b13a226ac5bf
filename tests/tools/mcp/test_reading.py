"""Results, names, rules and answers, as functions."""

import base64

import pytest

from threadwell.records.mcp import function_name
from threadwell.resources import approvals
from threadwell.tools.mcp import results, selection
from threadwell.tools.mcp.faults import Fault

GIF = {"type": "image", "data": base64.b64encode(b"GIF89a").decode(), "mimeType": "image/png"}


def text(value):
    return {"type": "text", "text": value}


@pytest.mark.parametrize(
    ("content", "structured", "read"),
    [
        ([], {"a": 1}, '{"a": 1}'),
        ([text('{"a":1}')], {"a": 1}, '{"a":1}'),
        ([text("5")], {"result": "5"}, "5"),
        ([text("1"), text("2")], {"result": [1, 2]}, "1\n2"),
        ([text("Found one.")], {"a": 1}, 'Found one.\n{"a": 1}'),
    ],
)
def test_structured_content_is_given_once(content, structured, read):
    assert results.read({"content": content, "structuredContent": structured}) == (read, [])


def test_each_part_is_given_or_is_said_to_be_left_out():
    content = [
        {"type": "resource_link", "uri": "demo://a", "name": "A"},
        {"type": "resource", "resource": {"uri": "demo://b", "text": "B"}},
        {"type": "audio", "data": "AAAA", "mimeType": "audio/wav"},
        {**GIF, "data": "PHN2Zz4="},
        *[GIF] * 5,
    ]
    read, images = results.read({"content": content})
    assert read.splitlines()[:3] == ["[A link to demo://a (A)]", "[demo://b]", "B"]
    assert read.count("left out") == 3
    assert [image["url"] for image in images] == [f"data:image/gif;base64,{GIF['data']}"] * 4


def test_names_that_would_collide_stay_apart():
    pairs = [("a", "b__c"), ("a__b", "c"), ("a_", "b"), ("a", "_b"), ("a", "b.c"), ("a", "b_c")]
    pairs += [("a", "x" * 100), ("a", "x" * 101)]
    assert len({function_name(*pair) for pair in pairs}) == len(pairs)


@pytest.mark.parametrize(
    ("rule", "asks"),
    [
        ({}, True),
        ({"never": {}}, True),
        ({"always": {"tool_names": ["other"]}}, True),
        ({"never": {"read_only": True}}, False),
        ({"never": {"read_only": True, "tool_names": ["other"]}}, True),
        ({"never": {"read_only": True}, "always": {"tool_names": ["look"]}}, True),
    ],
)
def test_approval_is_needed_unless_it_is_plainly_waived(rule, asks):
    tool = {"name": "look", "annotations": {"read_only": True}}
    assert selection.needs_approval(tool, {"require_approval": rule}) is asks


def test_too_many_tools_are_refused_and_never_cut():
    listed = [{"name": f"tool{number}"} for number in range(257)]
    with pytest.raises(Fault, match="Choose some with allowed_tools"):
        selection.allowed(listed, {"allowed_tools": None})
    assert len(selection.allowed(listed, {"allowed_tools": ["tool256"]})) == 1


def test_only_a_plain_yes_approves():
    yes = ["approve", " Approve\n", '"approve"', '{"approve": true}']
    no = ["", "true", "do not approve", '{"approve": "false"}', '{"approve": 1}', '{"ok": true}']
    assert [each for each in yes + no if approvals.read(each)[0]] == yes
