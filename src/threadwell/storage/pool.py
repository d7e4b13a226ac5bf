"""Lends connections to projects in turn, and says what the driver's errors mean to a caller."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

import asyncpg

from threadwell.errors import InvalidRequest, StorageFull, Unavailable
from threadwell.turns import NoTurn, Turns

# Longer than a paused process may sit in a transaction, so whoever takes over outlasts it.
LOCK_SECONDS = 10
STATEMENT_SECONDS = 60
LONG_STATEMENT_SECONDS = 900
_ACQUIRE_SECONDS = 30
_IDLE_SECONDS = 300  # After this long, a firewall may have forgotten a connection.

OUTAGES = (
    OSError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.TransactionRollbackError,
    asyncpg.IdleInTransactionSessionTimeoutError,
    asyncpg.ReadOnlySQLTransactionError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
)


class SharedPool:
    """No project gets the last fifth, so its slow queries never keep another's waiting.

    The turns already bound the connections. asyncpg's pool would add a queue, a timer and a task to
    every statement.
    """

    def __init__(
        self,
        connect: Callable[[], Awaitable[asyncpg.Connection]],
        size: int,
        local_settings: str | None = None,
    ) -> None:
        """`local_settings` is a statement that each transaction needs, if sessions keep nothing."""
        self.size = size
        self.begin = f"BEGIN; {local_settings}" if local_settings else "BEGIN"
        self.needs_transactions = local_settings is not None
        self._connect = connect
        self._idle: deque[tuple[asyncpg.Connection, float]] = deque()  # The latest last.
        self._turns = Turns(size, each=size - size // 5)

    async def acquire(self, project_id: int | None) -> asyncpg.Connection:
        await self._turns.acquire(project_id, _ACQUIRE_SECONDS)
        while self._idle and self._idle[0][1] < time.monotonic() - _IDLE_SECONDS:
            self._idle.popleft()[0].terminate()
        while self._idle:
            if not (connection := self._idle.pop()[0]).is_closed():
                return connection
        try:
            async with asyncio.timeout(_ACQUIRE_SECONDS):
                return await self._connect()
        except BaseException:
            self._turns.release(project_id)
            raise

    def release(self, project_id: int | None, connection: asyncpg.Connection) -> None:
        if connection.is_closed() or connection.is_in_transaction():
            connection.terminate()
        else:
            self._idle.append((connection, time.monotonic()))
        self._turns.release(project_id)


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except asyncpg.DiskFullError as error:
        raise StorageFull("The database's disk is full. Nothing was stored.") from error
    except asyncpg.ForeignKeyViolationError as error:
        raise InvalidRequest("An object that this request names was just deleted.") from error
    except (asyncpg.LockNotAvailableError, asyncpg.DeadlockDetectedError) as error:
        raise _retry("Another request is changing the same objects.", "conflict") from error
    except asyncpg.QueryCanceledError as error:
        raise _retry("The database took too long over this request.", "timeout") from error
    except NoTurn as error:
        raise _retry("Too many requests are waiting for the database.", "overloaded") from error
    except OUTAGES as error:
        raise _retry("The database is unavailable.") from error


def _retry(reason: str, code: str | None = None) -> Unavailable:
    return Unavailable(f"{reason} Retry shortly.", code=code, headers={"Retry-After": "1"})
