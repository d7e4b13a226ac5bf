"""Clients that stall, against uvicorn with our protocol and a stand-in for the routes."""

import asyncio
import socket
from contextlib import suppress

import pytest
import uvicorn

from threadwell.api.http.connection import MAX_HEAD_BYTES, impatient_protocol
from threadwell.api.http.replies import JsonReply

PATIENCE = 0.4
LARGE = "x" * 2**24


async def application(scope, receive, send):
    if scope["path"] == "/endless":
        await send({"type": "http.response.start", "status": 200})
        while (await receive())["type"] != "http.disconnect":
            pass
        return
    if scope["path"] == "/busy":
        await asyncio.sleep(3 * PATIENCE)
    while (await receive()).get("more_body"):
        pass
    await JsonReply(LARGE if scope["path"] == "/large" else "done")(scope, receive, send)


def talk(client, most=100, patience=PATIENCE):
    async def run():
        config = uvicorn.Config(
            application,
            http=impatient_protocol(patience, most),
            lifespan="off",
            log_config=None,
            timeout_keep_alive=2 * patience,
        )
        server, listener = uvicorn.Server(config), socket.create_server(("127.0.0.1", 0))
        serving = asyncio.create_task(server.serve([listener]))
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        try:
            return await asyncio.wait_for(client(reader, writer), 30)
        finally:
            writer.transport.abort()
            server.should_exit = True
            await serving

    return asyncio.run(run())


async def rest_of(reader):
    data = bytearray()
    with suppress(ConnectionError):
        while part := await reader.read(2**20):
            data += part
    return data


@pytest.mark.parametrize(
    "sent", [b"", b"GET / HTTP/1.1\r\nhost:", b"POST / HTTP/1.1\r\ncontent-length: 9\r\n\r\n{"]
)
def test_a_client_that_stops_sending_is_cut_off(sent):
    async def client(reader, writer):
        writer.write(sent)
        return await rest_of(reader)

    assert talk(client) == b""


def test_a_client_that_stops_reading_is_cut_off():
    async def client(reader, writer):
        writer.write(b"GET /large HTTP/1.1\r\n\r\n")
        await reader.readline()
        await asyncio.sleep(4 * PATIENCE)
        return await rest_of(reader)

    assert len(talk(client)) < len(LARGE)


def test_a_slow_client_that_keeps_moving_gets_everything():
    async def client(reader, writer):
        writer.write(b"POST /large HTTP/1.1\r\nconnection: close\r\ncontent-length: 8\r\n\r\n")
        for _ in range(8):
            await asyncio.sleep(PATIENCE / 4)
            writer.write(b" ")
        received = 0
        for _ in range(6):
            await asyncio.sleep(PATIENCE / 3)
            received += len(await reader.readexactly(2**21))
        return received + len(await rest_of(reader))

    assert talk(client) > len(LARGE)


def test_the_time_that_the_server_makes_a_client_wait_is_not_held_against_it():
    async def client(reader, writer):
        writer.write(b"POST /busy HTTP/1.1\r\ncontent-length: %d\r\n\r\n" % 2**23 + bytes(2**23))
        return await reader.readline()

    assert b"200" in talk(client)


def test_an_endless_head_is_refused():
    async def client(reader, writer):
        for piece in (b"GET /", b"a" * (MAX_HEAD_BYTES + 1)):
            writer.write(piece)
            await asyncio.sleep(PATIENCE / 4)
        return await rest_of(reader)

    assert b"The URL and headers exceed" in talk(client)


def test_a_full_server_closes_an_idle_connection_and_never_a_busy_one():
    async def client(reader, writer):
        async def ask(path, reader, writer):
            writer.write(b"GET %b HTTP/1.1\r\n\r\n" % path)
            assert b"200" in await reader.readline()

        address = writer.get_extra_info("peername")
        await ask(b"/endless", reader, writer)
        idle = await asyncio.open_connection(*address)
        await ask(b"/", *idle)
        newcomer = await asyncio.open_connection(*address)
        await ask(b"/endless", *newcomer)
        assert (await rest_of(idle[0])).endswith(b'"done"')
        one_too_many = await asyncio.open_connection(*address)
        assert await rest_of(one_too_many[0]) == b""
        for _, each in (idle, newcomer, one_too_many):
            each.transport.abort()

    talk(client, most=2, patience=600)
