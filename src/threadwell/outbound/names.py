"""Looks a host up, once, so that what is checked is what is connected to.

uvloop makes two look-ups at a time, and none can be stopped. A caller's dead domain would hold up
every other name, the models' included, so callers' names have threads of their own, one to a name.
"""

import asyncio
import socket
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from ipaddress import ip_address

from threadwell.outbound.errors import Unreachable
from threadwell.outbound.rule import Address, Target

_threads = ThreadPoolExecutor(64, "names")
_under_way: dict[str, Future[list[Address]]] = {}


async def resolve(target: Target) -> list[Address]:
    host = target.host
    with suppress(ValueError):
        return [ip_address(host)]
    if not (lookup := _under_way.get(host)):
        lookup = _under_way[host] = _threads.submit(_addresses_of, host)
        lookup.add_done_callback(lambda _: _under_way.pop(host))
    if addresses := await asyncio.shield(asyncio.wrap_future(lookup)):
        return addresses
    raise Unreachable(f"The host name {host} could not be resolved.")


def _addresses_of(host: str) -> list[Address]:
    """IPv4 comes first, since many hosts have an IPv6 address and no route for it."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return []
    addresses = dict.fromkeys(ip_address(each[4][0]) for each in found)
    return sorted(addresses, key=lambda address: address.version)
