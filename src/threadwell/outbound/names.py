"""Looks a host up, once, so that what is checked is what is connected to."""

import asyncio
import socket
from contextlib import suppress
from ipaddress import ip_address

from threadwell.outbound.errors import Unreachable
from threadwell.outbound.rule import Address, Target


async def resolve(target: Target) -> list[Address]:
    """IPv4 comes first, since many hosts have an IPv6 address and no route for it."""
    with suppress(ValueError):
        return [ip_address(target.host)]
    try:
        found = await asyncio.get_running_loop().getaddrinfo(
            target.host, target.port, type=socket.SOCK_STREAM
        )
    except (OSError, UnicodeError):
        raise Unreachable(f"The host name {target.host} could not be resolved.") from None
    addresses = dict.fromkeys(ip_address(each[4][0]) for each in found)
    return sorted(addresses, key=lambda address: address.version)
