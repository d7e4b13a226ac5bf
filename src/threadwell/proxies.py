"""Which proxy an outgoing request takes. Every HTTP client asks here, and trusts no environment.

A client that reads the environment itself also reads `.netrc`, and knows no ranges.
"""

import re
import urllib.request
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from yarl import URL

# This machine, and the link-local addresses at which clouds give it credentials.
_ALWAYS_DIRECT = (
    *("localhost", "127.0.0.0/8", "::1", "0.0.0.0", "::"),
    *("169.254.0.0/16", "fd00:ec2::/32"),
)


def proxy_for(address: str | URL) -> str | None:
    """None means direct. No name is looked up, so a range matches only a literal address."""
    url = URL(address)
    host = (url.host or "").lower().rstrip(".")
    if any(_covers(entry, host, url.port) for entry in direct_hosts()):
        return None
    proxy = configured_proxy(url.scheme)
    # On macOS the proxy may come from the system's settings, which have exceptions of their own.
    return None if proxy is None or urllib.request.proxy_bypass(host) else proxy


def configured_proxy(scheme: str) -> str | None:
    proxies = urllib.request.getproxies()
    for name in (scheme, "all"):
        if proxy := proxies.get(name, "").strip():
            proxy = proxy if "://" in proxy else f"http://{proxy}"
            if name == scheme or proxy.startswith("http"):  # ALL_PROXY is often SOCKS, for others.
                return proxy
    return None


def direct_hosts() -> list[str]:
    listed = urllib.request.getproxies().get("no", "")
    return [*_ALWAYS_DIRECT, *re.findall(r"[^\s,;\"']+", listed.lower())]


def _covers(entry: str, host: str, port: int | None) -> bool:
    if entry == "*":
        return True
    if with_port := re.fullmatch(r"(\[.*]|[^:]*):(\d+)", entry):
        if int(with_port[2]) != port:
            return False
        entry = with_port[1]
    if address := _literal(host):
        with suppress(ValueError):
            return address in ip_network(re.sub(r"[\[\]]", "", entry), strict=False)
        return False
    domain = entry.lstrip("*").strip(".")
    return host == domain or host.endswith(f".{domain}")


def _literal(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        address = ip_address(host)
        return getattr(address, "ipv4_mapped", None) or address
    return None
