"""The connection pool, and the sessions through which every query goes."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from copy import copy
from types import TracebackType
from typing import Any, Self
from weakref import WeakSet

import asyncpg
import orjson

from threadwell.errors import Unavailable
from threadwell.storage.address import Address
from threadwell.storage.bus import Bus
from threadwell.storage.endpoint import setting
from threadwell.storage.pool import (
    LOCK_SECONDS,
    LONG_STATEMENT_SECONDS,
    OUTAGES,
    STATEMENT_SECONDS,
    SharedPool,
    translated_errors,
)

Row = Any  # An asyncpg record: a tuple that is also a mapping.

_PROBE_SECONDS = 5
_QUEUE_POOL_SIZE = 2
_SERVER_SETTINGS = {
    # A paused process must not keep rows locked against the worker that takes over.
    "idle_in_transaction_session_timeout": "8s",
    "lock_timeout": f"{LOCK_SECONDS}s",
    "statement_timeout": f"{STATEMENT_SECONDS}s",
    "jit": "off",
}


class Session:
    """Queries that take a connection only for as long as they need one.

    In a transaction, that is from the first query to the end of the `async with` block.
    Otherwise each statement stands alone.
    """

    project_id: int | None = None

    def __init__(self, pool: SharedPool, bus: Bus, *, atomic: bool) -> None:
        self._pool = pool
        self._bus = bus
        self._atomic = atomic
        self._is_kept_whole = False
        self._begin = pool.begin
        self._connection: asyncpg.Connection | None = None
        self._after_commit: list[Callable[[], object]] = []

    async def fetch(self, query: str, *arguments: object) -> list[Row]:
        rows: list[Row] = await self.run(lambda connection: connection.fetch(query, *arguments))
        return rows

    async def row(self, query: str, *arguments: object) -> Row | None:
        return await self.run(lambda connection: connection.fetchrow(query, *arguments))

    async def value(self, query: str, *arguments: object) -> Any:
        return await self.run(lambda connection: connection.fetchval(query, *arguments))

    async def execute(self, query: str, *arguments: object) -> str:
        status: str = await self.run(lambda connection: connection.execute(query, *arguments))
        return status

    async def run(self, operation: Callable[[asyncpg.Connection], Any]) -> Any:
        """Awaits any asyncpg call, such as a COPY, and translates the driver's errors."""
        if self._pool.needs_transactions and not self._atomic:
            async with Session(self._pool, self._bus, atomic=True) as alone:
                alone.project_id = self.project_id
                return await alone.run(operation)
        with translated_errors():
            if not self._atomic:
                connection = await self._pool.acquire(self.project_id)
                try:
                    return await operation(connection)
                finally:
                    self._pool.release(self.project_id, connection)
            if self._connection is None:
                self._connection = await self._pool.acquire(self.project_id)
                await self._connection.execute(self._begin)
            return await operation(self._connection)

    @property
    def if_alone(self) -> Self:
        """For a read that takes no lock, or for a transaction's last write.

        Unless the transaction has begun, they stand alone, which spares its BEGIN and COMMIT.
        """
        if self._connection is not None or self._is_kept_whole:
            return self
        alone = copy(self)
        alone._atomic = False
        return alone

    def keep_whole(self) -> None:
        """For whoever adds a write of their own after what the work takes for its last."""
        self._is_kept_whole = True

    def begin_with(self, statements: str) -> None:
        """Before a transaction's first query. They travel with its BEGIN."""
        self._begin += f"; {statements}"

    async def allow_long_statements(self) -> None:
        """For the rest of a transaction whose work grows with what is stored, as a delete does."""
        await self.execute(f"SET LOCAL statement_timeout = '{LONG_STATEMENT_SECONDS}s'")

    def after_commit(self, action: Callable[[], object]) -> None:
        if self._atomic:
            self._after_commit.append(action)
        else:
            action()

    def signal(self, topic: str) -> None:
        """Wakes the topic's subscribers in every process, once what they will read is committed."""
        self.after_commit(lambda: self._bus.signal(topic))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self,
        error_type: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        actions, self._after_commit = self._after_commit, []
        if self._connection is not None:
            try:
                if error is None:
                    await self.execute("COMMIT")
                else:
                    await _roll_back(self._connection)
            finally:
                connection, self._connection = self._connection, None
                self._pool.release(self.project_id, connection)
        if error is None:
            for action in actions:
                action()


class ProjectSession(Session):
    """A session on behalf of one project. Every query in `resources` is scoped by it."""

    project_id: int

    def __init__(self, pool: SharedPool, bus: Bus, project_id: int, *, atomic: bool) -> None:
        super().__init__(pool, bus, atomic=atomic)
        self.project_id = project_id


class Database:
    def __init__(
        self, pool: SharedPool, queue_pool: SharedPool, bus: Bus, address: Address
    ) -> None:
        self.address = address
        self.pool_size = pool.size
        self._pool = pool
        self._queue_pool = queue_pool
        self._probe: asyncio.Task[bool] | None = None
        self.bus = bus

    def transaction(self, project_id: int) -> ProjectSession:
        """Use with `async with`, which commits unless the block raises."""
        return ProjectSession(self._pool, self.bus, project_id, atomic=True)

    def statements(self, project_id: int) -> ProjectSession:
        """Holds no connection between statements, so it is safe to keep while waiting."""
        return ProjectSession(self._pool, self.bus, project_id, atomic=False)

    def across_projects(self, *, atomic: bool = False) -> Session:
        """For keys and housekeeping."""
        return Session(self._pool, self.bus, atomic=atomic)

    def for_queue(self) -> Session:
        """On connections of its own, so that busy requests cannot make a worker seem dead."""
        return Session(self._queue_pool, self.bus, atomic=False)

    async def answers(self) -> bool:
        """Never behind requests. Callers share one query, so a flood cannot crowd out the queue."""
        if self._probe is None or self._probe.done():
            self._probe = asyncio.create_task(self._ping())
        return await asyncio.shield(self._probe)

    async def _ping(self) -> bool:
        with suppress(Unavailable, TimeoutError):
            async with asyncio.timeout(_PROBE_SECONDS):
                return bool(await self.for_queue().value("SELECT true"))
        return False


@asynccontextmanager
async def open_database(address: Address, pool_size: int) -> AsyncIterator[Database]:
    connections: WeakSet[asyncpg.Connection] = WeakSet()

    def hang_up() -> None:
        """The database times queries out, so one that went silent would hold them for ever."""
        for connection in list(connections):
            connection.terminate()

    def new_pool(size: int, **server_settings: str) -> SharedPool:
        endpoint, settings = address.for_pools, _SERVER_SETTINGS | server_settings

        async def connect() -> asyncpg.Connection:
            connection = await endpoint.connect(settings, statement_cache_size=512)
            connections.add(connection)
            with _closing_on_failure(connection):
                await _use_json_values(connection)
            return connection

        if endpoint.pooling == "transaction":
            return SharedPool(connect, size, setting(endpoint.settings(settings), local=True))
        return SharedPool(connect, size)

    try:
        async with Bus(address, on_silence=hang_up) as bus:
            # If a crash loses the taking or the ending of a job, it is only handed out again.
            queue_pool = new_pool(_QUEUE_POOL_SIZE, synchronous_commit="off")
            yield Database(new_pool(pool_size), queue_pool, bus, address)
    finally:
        hang_up()


async def _use_json_values(connection: asyncpg.Connection) -> None:
    """`json` and `jsonb` parameters and columns are Python values."""
    await connection.set_type_codec(
        "json", schema="pg_catalog", encoder=orjson.dumps, decoder=orjson.loads, format="binary"
    )
    await connection.set_type_codec(
        "jsonb",
        schema="pg_catalog",
        encoder=lambda value: b"\x01" + orjson.dumps(value),  # The format's version comes first.
        decoder=lambda data: orjson.loads(data[1:]),
        format="binary",
    )


async def _roll_back(connection: asyncpg.Connection) -> None:
    # A lost connection has rolled back by itself.
    with suppress(*OUTAGES), _closing_on_failure(connection):
        await connection.execute("ROLLBACK")


@contextmanager
def _closing_on_failure(connection: asyncpg.Connection) -> Iterator[None]:
    """If this is interrupted, nobody can tell what state the connection is in."""
    try:
        yield
    except BaseException:
        connection.terminate()
        raise
