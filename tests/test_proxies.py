"""Only the test's own listeners are ever connected to: other hosts are names given to its proxy."""

import asyncio
import base64
import http.client
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from tests.support.listener import Listener
from tests.support.runs import finish_run
from tests.support.server import wait_for
from tests.support.stores import new_store, search
from threadwell.outbound.door import Door
from threadwell.proxies import proxy_for
from threadwell.settings import Settings
from threadwell.storage.blobs import Blobs
from threadwell.tracing.exporting import open_tracer

PROXY = "http://proxy.test:3128"


@pytest.fixture(autouse=True)
def without_the_machines_proxy(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("no_proxy", "direct", "proxied"),
    [
        (
            "",
            "localhost:1 a.localhost 127.8.0.1 [::1] [::ffff:127.0.0.1] 0.0.0.0",
            "localhost.test",
        ),
        ("192.0.2.0/25", "192.0.2.127:8080", "192.0.2.128 192.0.2.0.test"),
        ("a.test, 192.0.2.9/24 2001:db8::/32", "192.0.2.1 [2001:db8::5]", "[2001:db9::5]"),
        ("192.0.2.1,[2001:db8::1]:81", "192.0.2.1 [2001:db8::1]:81", "192.0.2.11 [2001:db8::1]"),
        ("Corp.Test", "corp.test a.CORP.test corp.test.", "notcorp.test corp.test.other"),
        (".a.test;*.b.test", "a.test x.a.test x.b.test", "c.test"),
        ("a.test:8080,b.test:80", "a.test:8080 b.test", "a.test b.test:81"),
        ("a.test,*", "b.test 192.0.2.1", ""),
        ("192.0.2.0/99,,.", "", "192.0.2.1 a.test"),
    ],
)
def test_no_proxy(monkeypatch, no_proxy, direct, proxied):
    monkeypatch.setenv("HTTP_PROXY", PROXY)
    monkeypatch.setenv("NO_PROXY", no_proxy)
    expected = dict.fromkeys(direct.split()) | dict.fromkeys(proxied.split(), PROXY)
    assert {host: proxy_for(f"http://{host}/v1") for host in expected} == expected


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"HTTP_PROXY": PROXY}, None),
        ({"HTTPS_PROXY": "proxy.test:3128"}, PROXY),
        ({"HTTPS_PROXY": "http://other.test", "https_proxy": PROXY}, PROXY),
        ({"ALL_PROXY": PROXY}, PROXY),
        ({"ALL_PROXY": "socks5://proxy.test"}, None),
    ],
)
def test_which_variable_counts(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert proxy_for("https://models.test") == expected


class _Forwarder(BaseHTTPRequestHandler):
    """Sends each request to the same port on loopback, whatever host it names."""

    def log_message(self, *arguments):
        pass

    def forward(self):
        url = urlsplit(self.path)
        self.server.seen.add((url.hostname, self.headers["proxy-authorization"]))
        body = self.rfile.read(int(self.headers["content-length"] or 0))
        upstream = http.client.HTTPConnection("127.0.0.1", url.port)
        headers = dict(self.headers) | {"host": f"127.0.0.1:{url.port}"}
        headers.pop("Host", None)
        upstream.request(self.command, f"{url.path}?{url.query}".rstrip("?"), body, headers)
        reply = upstream.getresponse()
        self.send_response(reply.status)
        for name, value in reply.getheaders():
            if name.lower() != "transfer-encoding":
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.read())
        upstream.close()

    do_GET = do_POST = do_PUT = do_DELETE = do_HEAD = forward  # noqa: N815


@pytest.fixture
def proxy():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Forwarder) as proxy:
        proxy.seen, proxy.url = set(), f"http://me:secret@127.0.0.1:{proxy.server_port}"
        threading.Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        yield proxy
        proxy.shutdown()


def test_every_client_follows_it_and_ignores_netrc(
    start_server, proxy, model, endpoints, bucket, tmp_path
):
    def named(url, host):
        return url.replace("127.0.0.1", host)

    (tmp_path / "netrc").write_text("default login someone password else\n")
    s3 = {name: named(value, "s3.invalid") for name, value in bucket.env.items()}
    endpoints.rerank = lambda documents: [1] * len(documents)
    client = start_server(
        env={"HTTP_PROXY": proxy.url, "NETRC": str(tmp_path / "netrc"), **s3},
        files_url=bucket.url,
        model_base_url=named(model.url, "model.invalid"),
        embedding_base_url=endpoints.url,
        embedding_model="small",
        embedding_api_key="sk-embed",
        rerank_base_url=named(endpoints.url, "rerank.invalid"),
    ).client()

    assert search(client, new_store(client, {"a.txt": "A valve.", "b.txt": "A hose."}), "valve")
    assert finish_run(client).status == "completed"

    credentials = f"Basic {base64.b64encode(b'me:secret').decode()}"
    assert proxy.seen == {(f"{name}.invalid", credentials) for name in ("s3", "model", "rerank")}
    assert {key for key, _ in endpoints.requests} == {"Bearer sk-embed", None}


def test_s3_on_loopback_is_direct(monkeypatch, proxy, bucket):
    for name, value in (bucket.env | {"HTTP_PROXY": proxy.url}).items():
        monkeypatch.setenv(name, value)
    assert not asyncio.run(Blobs(Settings(files_url=bucket.url)).has("absent"))
    assert proxy.seen == set()


@pytest.mark.parametrize("host", ["127.0.0.1", "service.invalid"])
def test_traces_and_the_door_follow_it_and_ignore_netrc(monkeypatch, tmp_path, proxy, host):
    """Web search, images, MCP, webhooks and files by URL all go through the door."""

    async def call_out(url):
        door = Door(Settings(outbound_allow=url.removeprefix("http://")))
        for trusted in (True, False):
            await door.request("GET", url, seconds=60, max_bytes=100, trusted=trusted)
        async with open_tracer() as tracer:
            tracer._tracer.start_span("work").end()
            await asyncio.to_thread(wait_for, lambda: len(listener.requests) == 3)

    (tmp_path / "netrc").write_text("default login someone password else\n")
    with Listener() as listener:
        url = f"http://{host}:{listener.port}"
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
        monkeypatch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", url)
        monkeypatch.setenv("OTEL_BSP_SCHEDULE_DELAY", "20")
        asyncio.run(call_out(url))

    assert {name for name, _ in proxy.seen} == {host} - {"127.0.0.1"}
    assert not any(request.headers["authorization"] for request in listener.requests)
