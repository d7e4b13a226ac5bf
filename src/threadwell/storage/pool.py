"""Lends connections to projects in turn, and says what the driver's errors mean to a caller."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import asyncpg

from threadwell.errors import InvalidRequest, StorageFull, Unavailable
from threadwell.turns import NoTurn, Turns

# Longer than a paused process may sit in a transaction, so whoever takes over outlasts it.
LOCK_SECONDS = 10
STATEMENT_SECONDS = 60
LONG_STATEMENT_SECONDS = 900
_ACQUIRE_SECONDS = 30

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
    """No project gets the last fifth, so its slow queries never keep another's waiting."""

    def __init__(self, pool: asyncpg.Pool, local_settings: str | None = None) -> None:
        """`local_settings` is a statement that each transaction needs, if sessions keep nothing."""
        self.begin = f"BEGIN; {local_settings}" if local_settings else "BEGIN"
        self.needs_transactions = local_settings is not None
        self._pool = pool
        size = pool.get_max_size()
        self._turns = Turns(size, each=size - size // 5)

    async def acquire(self, project_id: int | None) -> asyncpg.Connection:
        await self._turns.acquire(project_id, _ACQUIRE_SECONDS)
        try:
            async with asyncio.timeout(_ACQUIRE_SECONDS):  # The pool's own time-out costs a task.
                return await self._pool.acquire()
        except BaseException:
            self._turns.release(project_id)
            raise

    async def release(self, project_id: int | None, connection: asyncpg.Connection) -> None:
        try:
            with suppress(*OUTAGES):
                await self._pool.release(connection)
        finally:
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
