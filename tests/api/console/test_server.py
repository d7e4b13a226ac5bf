"""The routes behind the page."""

import pytest
from selectolax.lexbor import LexborHTMLParser

from tests.support.operations import upload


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


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (r"So \( x_1 * y_1 \) and $z^2$.", ["inline", "inline"]),
        (r"So $$a$$ or \[ b = c \]", ["block", "block"]),
        ("So:\n\\[\na\n=\n- b\n\n+ c\n\\]\nDone.", ["block"]),
        ("1. First\n   $$\n   \\frac{a}{b}\n   $$", ["block"]),
        ("From $5 to $10, or 3$ and 4$, in $HOME/$USER and ${A}${B}. See \\[1\\].", []),
        ("`$x$` and\n```\n$$\nx\n$$\n```", []),
        ("$$\n\\frac{a}{b", []),
    ],
)
def test_math_is_typeset_and_prices_are_not(http, text, shown):
    formulas = LexborHTMLParser(rendered(http, text)).css("math")
    assert [each.attributes.get("display", "inline") for each in formulas] == shown


def test_a_faulty_formula_is_shown_as_it_was_written(http):
    assert rendered(http, r"\( \nonsense{<b>} \)") == (
        "<p><code>\\( \\nonsense{&lt;b&gt;} \\)</code></p>\n"
    )


def test_a_formula_keeps_its_layout_and_no_other_style(http):
    text = r"$$\color{red}\begin{aligned}a&=\text{<img src=x>}\end{aligned}$$"
    nodes = LexborHTMLParser(rendered(http, text)).css("math *")
    assert {node.tag for node in nodes} <= {"mrow", "mtable", "mtr", "mtd", "mi", "mo", "mtext"}
    values = " ".join(str(node.attributes) for node in nodes)
    assert ("text-align: right" in values, "color" in values) == (True, False)


def test_bare_urls_are_links_and_file_names_are_not(http):
    links = LexborHTMLParser(rendered(http, "See https://example.com/a_b, or notes.md.")).css("a")
    assert [link.attributes["href"] for link in links] == ["https://example.com/a_b"]


def test_only_a_projects_own_files_are_named(server, client, project_key):
    theirs = upload(client)
    ours = upload(server.client(api_key=project_key), name="ours.txt")
    with server.http(project_key) as http:
        names = http.get("/console/filenames", params={"ids": [theirs.id, ours.id]}).json()
    assert names == {ours.id: "ours.txt"}


def test_too_much_markdown_is_refused(http):
    reply = http.post("/console/markdown", json={"texts": ["a" * 200_000] * 2})
    assert (reply.status_code, reply.json()["error"]["param"]) == (400, "texts")
