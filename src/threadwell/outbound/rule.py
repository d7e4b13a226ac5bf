"""Where a caller's URL may lead: to public addresses over HTTPS, and to what the operator lists."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_network

from yarl import URL

from threadwell.outbound.errors import Refused
from threadwell.settings.outbound import Listed

Address = IPv4Address | IPv6Address

MAX_URL_LENGTH = 8192
_DEFAULT_PORTS = {"http": 80, "https": 443}
_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
# What `is_global` admits on some Pythons, or on all.
_ALSO_PRIVATE = [
    ip_network("168.63.129.16/32"),  # Azure's host agent.
    ip_network("192.0.0.0/24"),
    ip_network("192.88.99.0/24"),
    ip_network("2001::/23"),  # Teredo and 6to4 are tunnels, which may end anywhere.
    ip_network("2002::/16"),
    ip_network("3fff::/20"),
]


@dataclass(frozen=True, slots=True)
class Target:
    scheme: str
    host: str  # In ASCII and lower case, without brackets.
    port: int

    @classmethod
    def of(cls, address: str) -> "Target":
        if len(address) > MAX_URL_LENGTH:
            raise Refused(f"The URL is longer than {MAX_URL_LENGTH} characters.")
        try:
            url = URL(address)
            host, port = url.raw_host, url.explicit_port
        except (ValueError, IndexError):
            raise Refused("The URL is not valid.") from None
        if not address.isprintable() or address != address.strip() or port == 0:
            raise Refused("The URL is not valid.")
        if url.scheme not in _DEFAULT_PORTS or not host:
            raise Refused("The URL must begin with https:// and name a host.")
        if url.raw_user is not None or url.raw_password is not None:
            raise Refused("The URL must not hold a user name or a password.")
        return cls(url.scheme, host.lower(), port or _DEFAULT_PORTS[url.scheme])

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Rule:
    def __init__(self, entries: Iterable[str]) -> None:
        self._listed = [Listed.parse(entry) for entry in entries]

    def lists_by_name(self, target: Target) -> bool:
        """The operator vouches for such a host, wherever it leads."""
        name = target.host.removesuffix(".")
        return any(each.place == name for each in self._on(target.port))

    def admitted(self, target: Target, resolved: Iterable[Address]) -> list[Address]:
        """Those of the host's addresses that may be connected to. There is at least one."""
        addresses = [getattr(each, "ipv4_mapped", None) or each for each in resolved]
        secure = target.scheme == "https"
        if admitted := [
            each
            for each in addresses
            if self._lists(each, target.port) or (secure and is_public(each))
        ]:
            return admitted
        if any(map(is_public, addresses)):
            raise Refused(
                f"{target} must be reached by https://, unless this server's operator lists it "
                "in THREADWELL_OUTBOUND_ALLOW."
            )
        raise Refused(
            f"{target} is not a public address, and this server's operator has not listed it "
            "in THREADWELL_OUTBOUND_ALLOW."
        )

    def _lists(self, address: Address, port: int) -> bool:
        places = (each.place for each in self._on(port))
        return any(not isinstance(place, str) and address in place for place in places)

    def _on(self, port: int) -> list[Listed]:
        return [each for each in self._listed if each.port in (None, port)]


def is_public(address: Address) -> bool:
    if address in _NAT64:
        return is_public(IPv4Address(address.packed[-4:]))
    if address.version == 6 and address not in _GLOBAL_UNICAST:
        return False
    return (
        address.is_global
        and not address.is_multicast
        and not any(address in network for network in _ALSO_PRIVATE)
    )
