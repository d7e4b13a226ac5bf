"""The rule as a function. Nothing here opens a socket or looks a name up."""

from ipaddress import ip_address

import pytest
from pydantic import ValidationError

from threadwell.outbound.errors import Refused
from threadwell.outbound.rule import Rule, Target
from threadwell.settings.outbound import OutboundSettings


def admitted(url, *addresses, allow=""):
    rule = Rule(OutboundSettings(outbound_allow=allow).outbound_allow)
    return [str(each) for each in rule.admitted(Target.of(url), map(ip_address, addresses))]


@pytest.mark.parametrize(
    "address",
    """127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 198.18.0.1
    192.0.0.192 168.63.129.16 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 fe80::1 fc00::1 fec0::1
    ff0e::1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 2002:a00:1:: 2001::1
    2001:db8::1""".split(),  # noqa: SIM905
)
def test_an_address_that_is_not_public_is_refused_and_not_revealed(address):
    with pytest.raises(Refused, match=r"^a\.test:443 is not a public address"):
        admitted("https://a.test/", address)


@pytest.mark.parametrize("address", ["11.0.0.1", "2600::1", "64:ff9b::b00:1"])
def test_a_public_address_needs_https_unless_it_is_listed(address):
    assert admitted("https://a.test/", address) == [address]
    assert admitted("http://a.test/", address, allow=address) == [address]
    with pytest.raises(Refused, match="must be reached by https"):
        admitted("http://a.test/", address)


def test_of_several_addresses_only_the_admitted_remain():
    assert admitted("https://a.test/", "10.0.0.1", "11.0.0.1", "::1") == ["11.0.0.1"]


@pytest.mark.parametrize(
    ("allow", "url", "address", "passes"),
    [
        ("10.2.0.0/16", "http://a.test:81", "10.2.3.4", True),
        ("10.2.0.0/16", "http://a.test:81", "::ffff:10.2.3.4", True),
        ("10.2.0.0/16", "https://a.test", "10.3.0.1", False),
        ("b.test, 127.0.0.1:80", "http://a.test", "127.0.0.1", True),
        ("127.0.0.1:80", "https://a.test", "127.0.0.1", False),
        ("[::1]:9000", "http://[::1]:9000", "::1", True),
        ("[::1]:9000", "http://[::1]:9001", "::1", False),
        ("fd00::/8", "http://a.test", "fd00::5", True),
        ("localhost", "http://127.0.0.1", "127.0.0.1", False),
    ],
)
def test_listed_addresses(allow, url, address, passes):
    if passes:
        assert admitted(url, address, allow=allow)
    else:
        with pytest.raises(Refused):
            admitted(url, address, allow=allow)


def test_a_listed_name_is_that_name_alone():
    rule = Rule(["Tools.test", "one.test:8443"])
    listed = ["http://tools.test:1", "https://TOOLS.test./x", "https://one.test:8443"]
    others = ["http://a.tools.test", "http://tools.test.b.test", "https://one.test"]
    assert [url for url in listed + others if rule.lists_by_name(Target.of(url))] == listed


@pytest.mark.parametrize(
    "url",
    [
        *("", "a.test", "file:///notes", "ftp://a.test", "https://", "https://[::1", " https://a"),
        *("https://a.test:0", "https://a.test:99999", "https://me:pw@a.test", "https://a.test/\n"),
        pytest.param("https://a.test/" + "a" * 9000, id="long"),
    ],
)
def test_what_is_no_plain_web_address_is_refused(url):
    with pytest.raises(Refused):
        Target.of(url)


@pytest.mark.parametrize("entry", ["*", "http://a.test", "10.0.0.0/33", "a.test:0", "10.0.0"])
def test_a_mistaken_entry_stops_the_start(entry):
    with pytest.raises(ValidationError, match="is not a host, a host:port or a range"):
        OutboundSettings(outbound_allow=entry)
