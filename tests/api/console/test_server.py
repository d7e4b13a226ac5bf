"""The routes behind the page."""

import pytest
from selectolax.lexbor import LexborHTMLParser


def rendered(http, text):
    [html] = http.post("/console/markdown", json={"texts": [text]}).json()["html"]
    return html


@pytest.mark.parametrize("path", ["/", "/console/js/main.js", "/console/icon.svg"])
def test_the_page_needs_no_key_and_has_a_strict_policy(server, path):
    with server.http("no key") as http:
        reply = http.get(server.root_url + path)
    policy = dict(
        rule.split(" ", 1) for rule in reply.headers["content-security-policy"].split("; ")
    )
    assert reply.status_code == 200
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["script-src"] == policy["style-src"] == policy["connect-src"] == "'self'"
    assert policy["img-src"] == "'self' blob: data:"


def test_an_unchanged_file_is_not_sent_again(server, http):
    url = f"{server.root_url}/console/css/base.css"
    etag = http.get(url).headers["etag"]
    assert http.get(url, headers={"if-none-match": etag}).status_code == 304


@pytest.mark.parametrize("path", ["%2e%2e/assets.py", "js", "%00", "a" * 5000, "/etc/hostname"])
def test_only_the_pages_own_files_are_served(server, http, path):
    assert http.get(f"{server.root_url}/console/{path}").status_code == 404


@pytest.mark.parametrize("route", ["markdown", "schema"])
def test_the_helpers_need_a_key(server, route):
    with server.http("sk-wrong") as http:
        assert http.post(f"/console/{route}", json={}).status_code == 401


def test_markdown_has_tables_without_inline_styles(http):
    html = rendered(http, "| a |\n|--:|\n| **b** |")
    assert '<td data-align="right"><strong>b</strong></td>' in html


@pytest.mark.parametrize(
    "text",
    [
        "<script>alert(1)</script>",
        "<img src=x onerror=alert(1)>",
        "[a](javascript:alert(1)) [b](JaVaScRiPt:x) <vbscript:x> [c](file:///x)",
        "![a](data:image/png;base64,AAAA) [b](data:text/html,x)",
        '![" onload="x](x "\\" onclick=\\"x")',
        '```" onmouseover="x\ncode\n```',
    ],
)
def test_markdown_yields_nothing_that_runs_or_loads(http, text):
    for node in LexborHTMLParser(rendered(http, text)).css("body *"):
        assert node.tag in ("p", "a", "pre", "code")
        assert set(node.attributes) <= {"href", "rel", "title", "data-image", "class"}
        assert ":" not in (node.attributes.get("href") or "")


def test_too_much_markdown_is_refused(http):
    reply = http.post("/console/markdown", json={"texts": ["a" * 200_000] * 2})
    assert (reply.status_code, reply.json()["error"]["param"]) == (400, "texts")
