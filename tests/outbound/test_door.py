"""The door against listeners on loopback that each test starts."""

import asyncio
import gzip
import os
import socket
import ssl
import subprocess
import threading
from ipaddress import ip_address

import pytest

from tests.support.listener import Listener
from threadwell.errors import InvalidRequest
from threadwell.outbound import errors, transport
from threadwell.outbound.door import Door
from threadwell.settings.outbound import OutboundSettings


@pytest.fixture
def listed():
    with Listener() as listener:
        yield listener


@pytest.fixture
def unlisted():
    with Listener() as listener:
        yield listener


def door_to(listener):
    return Door(OutboundSettings(outbound_allow=f"127.0.0.1:{listener.port}"))


def get(door, url, **options):
    bounds = {"seconds": 30, "max_bytes": 10_000, "follow_redirects": True}
    return asyncio.run(door.request("GET", url, **bounds | options))


def resolve_to_loopback(monkeypatch):
    """Returns the names that were looked up."""
    asked = []

    async def resolve(target):
        asked.append(target.host)
        return [ip_address("127.0.0.1")]

    monkeypatch.setattr(transport, "resolve", resolve)
    return asked


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"])
def test_an_unlisted_listener_hears_nothing(listed, unlisted, host):
    door, url = door_to(listed), f"http://{host}:{unlisted.port}/"
    listed.replies["/away"] = (307, {"Location": url}, b"")
    for start in (url, f"{listed.url}/away"):
        with pytest.raises(errors.Refused, match="THREADWELL_OUTBOUND_ALLOW"):
            get(door, start)
    with pytest.raises(InvalidRequest, match=r"Invalid 'url': .* not a public address"):
        asyncio.run(door.check(url, "url"))
    assert (listed.connections, unlisted.connections) == (1, 0)


def test_a_listed_listener_is_reached_by_address_by_name_and_through_a_redirect(listed):
    listed.replies["/away"] = (302, {"Location": f"http://localhost:{listed.port}/here"}, b"")
    asyncio.run(door_to(listed).check(listed.url, "url"))
    assert get(door_to(listed), f"{listed.url}/away").content == b"heard"
    assert listed.requests[-1].headers["host"] == f"localhost:{listed.port}"
    by_name = Door(OutboundSettings(outbound_allow="localhost"))
    assert get(by_name, f"http://localhost:{listed.port}").content == b"heard"


def test_the_operators_own_address_needs_no_listing(unlisted):
    assert get(Door(OutboundSettings()), unlisted.url, trusted=True).content == b"heard"


def test_the_checked_address_is_connected_to_and_the_name_is_what_tls_proves(tmp_path, monkeypatch):
    pem = tmp_path / "site.pem"
    make = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=site -addext"
    names = "subjectAltName=DNS:site.localhost"
    subprocess.run([*make.split(), names, "-keyout", pem, "-out", pem], check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(pem)
    monkeypatch.setattr(transport, "_authorities", lambda: ssl.create_default_context(cafile=pem))
    asked = resolve_to_loopback(monkeypatch)
    with Listener(tls) as site:
        assert get(door_to(site), f"https://site.localhost:{site.port}").content == b"heard"
        with pytest.raises(errors.Unreachable, match="certificate is not trusted"):
            get(door_to(site), f"https://other.localhost:{site.port}")
    assert asked == ["site.localhost", "other.localhost"]


def test_a_proxy_is_asked_for_the_checked_address(listed, unlisted, monkeypatch):
    proxy = unlisted
    proxy.replies[f"127.0.0.1:{listed.port}"] = (403, {}, b"")
    resolve_to_loopback(monkeypatch)
    monkeypatch.setattr(transport, "proxy_for", lambda url: proxy.url)
    with pytest.raises(errors.Unreachable, match="the proxy refused"):
        get(door_to(listed), f"https://site.localhost:{listed.port}")
    assert [(each.command, each.path) for each in proxy.requests] == [
        ("CONNECT", f"127.0.0.1:{listed.port}")
    ]


def test_loopback_never_goes_to_a_proxy(listed, unlisted, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HTTP_PROXY", unlisted.url)
    resolve_to_loopback(monkeypatch)
    assert get(door_to(listed), f"http://site.test:{listed.port}").content == b"heard"
    assert unlisted.connections == 0


def test_a_name_that_hangs_is_looked_up_once_and_holds_up_no_other(listed, monkeypatch):
    asked, over = [], threading.Event()

    def getaddrinfo(host, *arguments, **options):
        asked.append(host)
        if host == "dead.test":
            over.wait(60)
            raise socket.gaierror
        return [(0, 0, 0, "", ("127.0.0.1", 0))]

    async def fetch_both():
        def fetch(host):
            url = f"http://{host}:{listed.port}"
            return asyncio.create_task(door_to(listed).request("GET", url, seconds=30, max_bytes=9))

        dead = [fetch("dead.test") for _ in range(100)]
        assert (await fetch("live.test")).content == b"heard"
        over.set()
        return await asyncio.gather(*dead, return_exceptions=True)

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    assert {type(error) for error in asyncio.run(fetch_both())} == {errors.Unreachable}
    assert sorted(asked) == ["dead.test", "live.test"]


def test_size_is_bounded_after_unpacking(listed):
    packed = {"Content-Encoding": "gzip"}
    listed.replies["/fits"] = (200, packed, gzip.compress(b"a" * 10_000))
    listed.replies["/packed"] = (200, packed, gzip.compress(b"a" * 10_001))
    listed.replies["/plain"] = (200, {}, b"a" * 10_001)
    assert get(door_to(listed), f"{listed.url}/fits").content == b"a" * 10_000
    for path in ("/packed", "/plain"):
        with pytest.raises(errors.ReplyTooLarge, match="over 10,000 bytes"):
            get(door_to(listed), listed.url + path)


def test_a_reply_that_never_ends_times_out(listed):
    over = threading.Event()

    def trickle():
        while not over.wait(0.01):
            yield b"."

    async def read():
        async with door_to(listed).client(seconds=0.2, max_bytes=10**6) as client:
            await client.get(listed.url)

    listed.replies["/"] = (200, {}, trickle())
    with pytest.raises(errors.TimedOut):
        asyncio.run(read())
    over.set()


def test_redirects_end(listed):
    listed.replies["/"] = (302, {"Location": "/"}, b"")
    with pytest.raises(errors.Broken, match="redirects more than 5 times"):
        get(door_to(listed), listed.url)
    assert get(door_to(listed), listed.url, follow_redirects=False).status_code == 302
