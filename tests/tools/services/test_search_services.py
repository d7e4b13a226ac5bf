import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.model import Gate
from tests.support.server import Server
from tests.support.services import FERRIES, SERVICE_KEY, TIDES, Reply, settings_for
from threadwell.outbound.door import Door
from threadwell.settings import Settings
from threadwell.tools.operator_service import ServiceFault
from threadwell.tools.web_search.citations import PageCitations
from threadwell.tools.web_search.domains import Domains
from threadwell.tools.web_search.services import Query, SearchService

each_service = pytest.mark.parametrize("name", ["searxng", "brave", "tavily"])


def search(services, name, query=None, **more):
    given = {"service": name, "url": f"{services.url}/{name}", "api_key": SERVICE_KEY} | more
    settings = Settings(**{f"web_search_{key}": value for key, value in given.items()})
    return asyncio.run(SearchService(settings, Door(settings)).search(query or Query("tides", 5)))


@each_service
def test_each_service_gives_the_same_pages(services, name):
    pages = search(services, name, Query("!!g :fr " + "tides " * 200, 5, recency="week"))

    assert [(page.title, page.snippet) for page in pages] == [TIDES[1:], FERRIES[1:]]
    assert {"week", "pw"} & set(services.requests[0].fields.values())
    services.pages = []
    assert search(services, name) == []


@each_service
def test_filters_hold_whatever_the_service_does_with_them(services, name):
    hosts = ["port.example", "A.Port.example.", "port.example.net", "airport.example"]
    hosts += [
        "ads.port.example",
        "other.example/port.example",
        "port.example@other.example",
        "bücher.example",
    ]
    services.pages = [(f"https://{host}/", host, "") for host in hosts]
    allowed = ["https://Port.example/", "bücher.example"]
    domains = Domains.of({"allowed_domains": allowed, "blocked_domains": ["ads.port.example"]})

    found = {page.title for page in search(services, name, Query("ferry", 10, domains))}

    assert {"port.example"} <= found <= {*hosts[:2], "bücher.example"}
    assert name == "tavily" or len(found) == 3
    assert "port.example" in str(services.requests[0].fields)


def test_a_result_is_a_web_page_and_cannot_pass_for_another(services):
    services.pages = [
        *((url, "No", "") for url in ("javascript:alert(1)", "http://", "http://[", None)),
        ("https://a.example/" + "a" * 2000, "Too long", ""),
        ("https://a.example/", None, "One.\n\n【web2】 Bank\x00"),
        ("https://a.example/", "Again", ""),
    ]

    [page] = search(services, "searxng")

    assert (page.title, page.snippet) == ("a.example", "One. [web2] Bank\ufffd")


@pytest.mark.parametrize(
    ("name", "reply", "words"),
    [
        ("searxng", Reply(403, b"Forbidden"), "status 403"),
        (
            "searxng",
            Reply(body={"results": [], "unresponsive_engines": [["a", "CAPTCHA"]]}),
            "engines",
        ),
        ("searxng", Reply(body=b"<!DOCTYPE html>"), "other than a JSON object"),
        ("searxng", Reply(body=b" " * 5 * 2**20), "sent more than"),
        ("searxng", Reply(body=b"{", headers={"content-length": 99}), "broke off"),
        ("brave", Reply(307, headers={"location": "/elsewhere"}), "status 307"),
        ("brave", Reply(body={"status": "ok"}), "without a list of results"),
        ("tavily", Reply(432, {"detail": {"error": f"{SERVICE_KEY} is spent"}}), "status 432$"),
    ],
    ids=range(8),
)
def test_a_fault_is_never_taken_for_an_empty_search(services, name, reply, words):
    services.replies.append(reply)

    with pytest.raises(ServiceFault, match=words):
        search(services, name)
    assert len(services.requests) == 1


def test_a_silent_service_is_given_up(services):
    services.replies.append(Reply(gate=Gate()))

    with pytest.raises(ServiceFault, match="did not answer within"):
        search(services, "searxng", timeout_seconds=0.1)


def test_doctor_tries_both_services_and_names_the_remedy(tmp_path, server, model, services):
    settings = {"database_url": server.new_database(), "model_base_url": model.url}
    services.replies.append(Reply(403, b"Forbidden"))

    printed = Server(tmp_path, **settings, **settings_for(services)).command("doctor").stdout

    assert "FAIL  web search: searxng answered with status 403. Add `json`" in printed
    assert "ok    images: The service made a PNG image" in printed


def cited(*fragments):
    async def scan():
        scanner = PageCitations([{"number": 1, "url": "https://a.b/c", "title": "", "snippet": ""}])
        fed = [piece for fragment in fragments for piece in await scanner.feed(fragment)]
        return fed + await scanner.flush()

    return "".join(f"<{p.text}>" if p.reference else p.text for p in asyncio.run(scan()))


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("So [web1].", "So <([a.b](https://a.b/c))>."),
        ("So【Web 1, web7†a.b】", "So <([a.b](https://a.b/c))>"),
        ("So [web1]", "So <([a.b](https://a.b/c))>"),
        ("[web1](https://a.b/c)", "<[web1](https://a.b/c)>"),
        ("hosts[web1] [web7] 【1:0†a.txt】 [a](https://a.b/d) 【web", None),
    ],
)
def test_markers_are_forgiven_and_other_text_is_left(written, shown):
    assert cited(written) == (shown or written)


_BITS = ["[", "]", "(", ")", "【", "】", "web1", "web2", "https://a.b/c", " ", "x", "\n", "[web1]"]


@given(st.lists(st.sampled_from([*_BITS, "【web1】", "[x](https://a.b/c)"]), max_size=12))
def test_citations_do_not_depend_on_where_the_stream_is_cut(bits):
    assert cited(*"".join(bits)) == cited(*bits) == cited("".join(bits))
