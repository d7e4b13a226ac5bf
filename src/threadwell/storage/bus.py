"""Carries run events and wake-up signals, within a process directly and between them by NOTIFY.

Delivery is prompt but not certain. A subscriber that may have missed something is woken, and
reads the truth from the database.
"""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

import asyncpg
import orjson
import structlog

from threadwell.ids import new_hex_id
from threadwell.records.events import RunEvent, run_event_adapter
from threadwell.storage.address import Address

log = structlog.get_logger()

_EVERYONE = "threadwell"
_HAIL = "hail "
_PAYLOAD_BYTES = 7900  # Postgres takes under 8,000.
_PING_SECONDS = 2
_SILENCE_SECONDS = 10
_BATCH_SECONDS = 0.01
_MAX_UNREAD_EVENTS = 4096
_MAX_UNSENT_EVENTS = 50_000


class Subscription:
    def __init__(self) -> None:
        self.is_closed = False
        self._events: list[RunEvent] = []
        self._signalled = False
        self._arrived = asyncio.Event()

    async def wait(self, seconds: float) -> bool:
        """Waits for an event or a signal. False if neither came in time."""
        if not (self._events or self._signalled):
            self._arrived.clear()
            timer = asyncio.get_running_loop().call_later(seconds, self._arrived.set)
            try:
                await self._arrived.wait()
            finally:
                timer.cancel()
        return bool(self._events) or self._signalled

    async def wait_for_signal(self, seconds: float) -> bool:
        await self.wait(seconds)
        return self.take()[1]

    def take(self) -> tuple[list[RunEvent], bool]:
        """The unread events, and whether there was a signal since the last call."""
        taken = self._events, self._signalled
        self._events, self._signalled = [], False
        return taken

    def deliver(self, event: RunEvent | None) -> None:
        # A slow reader loses events and gets a signal instead, which bounds its memory.
        if event is None or len(self._events) >= _MAX_UNREAD_EVENTS:
            self._signalled = True
        else:
            self._events.append(event)
        self._arrived.set()


class Bus:
    def __init__(self, database: Address, on_silence: Callable[[], None]) -> None:
        self._on_silence = on_silence
        self.address = new_hex_id("threadwell_")
        self.on_hail: Callable[[str, str], None] = lambda _topic, _address: None
        self._database = database
        self._subscriptions: dict[str, set[Subscription]] = {}
        self._outbox: defaultdict[str, list[tuple[str, RunEvent | None]]] = defaultdict(list)
        self._outbox_filled = asyncio.Event()
        self._fragments: list[str] = []

    async def __aenter__(self) -> Self:
        self._connection = await self._connect()
        self._relay = asyncio.create_task(self._relay_forever())
        return self

    async def __aexit__(self, *_error: object) -> None:
        self._relay.cancel()
        await asyncio.wait([self._relay])
        with suppress(Exception):  # Last words are a courtesy: everyone polls as well.
            await self._send_outbox()
        self._connection.terminate()

    @contextmanager
    def subscribe(self, topic: str) -> Iterator[Subscription]:
        subscription = Subscription()
        subscribers = self._subscriptions.setdefault(topic, set())
        subscribers.add(subscription)
        try:
            yield subscription
        finally:
            subscribers.remove(subscription)
            if not subscribers:
                del self._subscriptions[topic]

    def publish(self, address: str, topic: str, event: RunEvent) -> None:
        """Sends an event to the topic's subscribers in one process."""
        if address == self.address:
            self._deliver(topic, event)
        else:
            self._post(address, topic, event)

    def signal(self, topic: str) -> None:
        """Wakes the topic's subscribers in every process."""
        self._deliver(topic, None)
        self._post(_EVERYONE, topic, None)

    def hail(self, topic: str) -> None:
        """Asks whichever process publishes the topic's events to send them here too."""
        self.on_hail(topic, self.address)
        self._post(_EVERYONE, f"{_HAIL}{topic} {self.address}", None)

    def signal_here(self, topic: str) -> None:
        self._deliver(topic, None)

    def close_subscriptions(self) -> None:
        """Tells this process's subscribers that it is about to stop."""
        for subscribers in self._subscriptions.values():
            for subscription in subscribers:
                subscription.is_closed = True
                subscription.deliver(None)

    def _deliver(self, topic: str, event: RunEvent | None) -> None:
        for subscription in self._subscriptions.get(topic, ()):
            subscription.deliver(event)

    def _post(self, channel: str, topic: str, event: RunEvent | None) -> None:
        if len(self._outbox[channel]) < _MAX_UNSENT_EVENTS:
            self._outbox[channel].append((topic, event))
            self._outbox_filled.set()

    async def _connect(self) -> asyncpg.Connection:
        connection = await self._database.connect()
        try:
            connection.add_termination_listener(lambda _: self._outbox_filled.set())
            await connection.add_listener(self.address, self._receive)
            await connection.add_listener(_EVERYONE, self._receive)
        except BaseException:
            connection.terminate()
            raise
        return connection

    async def _relay_forever(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_PING_SECONDS):
                    await self._outbox_filled.wait()
            try:
                await self._send_outbox()  # When empty, this tests the connection.
            except Exception as error:
                log.warning("bus_disconnected", reason=type(error).__name__)
                if isinstance(error, TimeoutError):
                    self._on_silence()
                await self._reconnect()
            await asyncio.sleep(_BATCH_SECONDS)

    async def _reconnect(self) -> None:
        self._connection.terminate()
        self._fragments.clear()
        while self._connection.is_closed():
            await asyncio.sleep(0.25)
            with suppress(Exception):
                self._connection = await self._connect()
        log.info("bus_reconnected")
        for topic in self._subscriptions:
            self._deliver(topic, None)

    async def _send_outbox(self) -> None:
        self._outbox_filled.clear()
        outbox, self._outbox = self._outbox, defaultdict(list)
        channels, payloads = [], []
        # Addressed events go first, so that no signal overtakes the events before it.
        for channel in sorted(outbox, key=_EVERYONE.__eq__):
            fragments = _split(orjson.dumps(outbox[channel]))
            for sent, fragment in enumerate(fragments, 1):
                channels.append(channel)
                payloads.append(f"{len(fragments) - sent}:{fragment}")
        await self._connection.execute(
            "SELECT pg_notify(channel, payload) FROM unnest($1::text[], $2::text[]) "
            "AS outbox (channel, payload)",
            channels,
            payloads,
            timeout=_SILENCE_SECONDS,
        )

    def _receive(
        self, connection: asyncpg.Connection, sender: int, _channel: str, payload: str
    ) -> None:
        """One transaction's notifications arrive together and in order, so fragments line up."""
        if connection.is_closed() or sender == connection.get_server_pid():
            return
        remaining, _, fragment = payload.partition(":")
        self._fragments.append(fragment)
        if remaining == "0":
            document, self._fragments = "".join(self._fragments), []
            for topic, event in orjson.loads(document):
                if topic in self._subscriptions:
                    self._deliver(topic, event and run_event_adapter().validate_python(event))
                elif topic.startswith(_HAIL):
                    self.on_hail(*topic.removeprefix(_HAIL).split())


def _split(document: bytes) -> list[str]:
    """Cuts UTF-8 into payloads, between characters."""
    fragments, start = [], 0
    while start < len(document):
        fragment = document[start : start + _PAYLOAD_BYTES].decode(errors="ignore")
        fragments.append(fragment)
        start += len(fragment.encode())
    return fragments
