"""Where, beside the public internet, the URLs that callers give may lead."""

import re
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated

from pydantic import BaseModel, field_validator
from pydantic_settings import NoDecode

_WITH_PORT = re.compile(r"(\[.*]|[^:]*):(\d+)")
_HOST_NAME = re.compile(r"([a-z0-9_-]+\.)*[a-z_][a-z0-9_-]*")


@dataclass(frozen=True, slots=True)
class Listed:
    """A host name or a range, on one port or on all."""

    place: str | IPv4Network | IPv6Network
    port: int | None

    @classmethod
    def parse(cls, entry: str) -> "Listed":
        place, port = entry.lower(), None
        if with_port := _WITH_PORT.fullmatch(place):
            place, port = with_port[1], int(with_port[2])
        if port is None or 0 < port < 2**16:
            with suppress(ValueError):
                return cls(ip_network(re.sub(r"[\[\]]", "", place), strict=False), port)
            if _HOST_NAME.fullmatch(name := place.removesuffix(".")):
                return cls(name, port)
        raise ValueError(f"'{entry}' is not a host, a host:port or a range such as 10.0.0.0/8")


class OutboundSettings(BaseModel):
    outbound_allow: Annotated[list[str], NoDecode] = []

    @field_validator("outbound_allow", mode="before")
    @classmethod
    def _split_the_list(cls, entries: object) -> object:
        return entries.replace(",", " ").split() if isinstance(entries, str) else entries

    @field_validator("outbound_allow")
    @classmethod
    def _each_is_a_place(cls, entries: list[str]) -> list[str]:
        for entry in entries:
            Listed.parse(entry)
        return entries
