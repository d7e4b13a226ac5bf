"""Finds out, once at the start, what stands between us and the database, and what else is in it."""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import replace

import asyncpg
import structlog

from threadwell.errors import SetupError
from threadwell.storage import tls
from threadwell.storage.address import DIRECT_URL_VARIABLE, LANDMARK, URL_VARIABLE, Address
from threadwell.storage.database import Row
from threadwell.storage.endpoint import CONNECT_ERRORS, Endpoint, setting

log = structlog.get_logger()

_OWN_SCHEMA = "threadwell"
_SECONDS = 30  # A full pooler accepts a connection, and then keeps its queries waiting.
_FACTS = f"""
    SELECT pg_backend_pid() AS pid,
        current_database() || extract(epoch FROM pg_postmaster_start_time()) AS identity,
        current_setting('search_path') AS search_path,
        to_regclass('{LANDMARK}') IS NULL AND (
            to_regclass('alembic_version') IS NOT NULL OR EXISTS (
                SELECT FROM pg_tables
                WHERE (schemaname, tablename) = ('{_OWN_SCHEMA}', '{LANDMARK}')
            )
        ) AS needs_own_schema,
        (
            SELECT quote_ident(nspname) FROM pg_extension
            JOIN pg_namespace ON pg_namespace.oid = extnamespace
            WHERE extname = 'vector' AND nspname <> ALL(current_schemas(true))
        ) AS hidden_vector_schema
"""


async def survey(url: str, direct_url: str | None) -> Address:
    for_pools, facts = await _examine(Endpoint.of(url, URL_VARIABLE))
    for_sessions = for_pools
    if direct_url:
        for_sessions, direct_facts = await _examine(Endpoint.of(direct_url, DIRECT_URL_VARIABLE))
        if direct_facts["identity"] != facts["identity"]:
            raise SetupError(
                f"{URL_VARIABLE} and {DIRECT_URL_VARIABLE} lead to different databases: fix one."
            )
        if for_pools.pooling:  # A busy pooler can hide its mode, and this way is safe in either.
            for_pools = replace(for_pools, pooling="transaction")
    if for_sessions.pooling == "transaction":
        raise SetupError(
            f"{for_sessions.summary} is a pooler in transaction mode, which cannot LISTEN: set "
            f"{DIRECT_URL_VARIABLE} to the database's own address."
        )
    own_schema = _OWN_SCHEMA if facts["needs_own_schema"] else None
    if direct_url or own_schema or facts["hidden_vector_schema"]:
        schemas = own_schema, facts["search_path"].strip(), facts["hidden_vector_schema"]
        path = ", ".join(filter(None, schemas))
        for_pools = replace(for_pools, search_path=path)
        for_sessions = replace(for_sessions, search_path=path)
    return Address(url, for_pools.summary, for_pools, for_sessions, own_schema)


async def _examine(endpoint: Endpoint) -> tuple[Endpoint, Row]:
    try:
        try:
            endpoint, facts = await _ask(endpoint)
        except asyncpg.ProtocolViolationError as error:
            if "unsupported startup parameter" not in str(error):  # As PgBouncer says it.
                raise
            endpoint = replace(endpoint, pooling="transaction", takes_options=False)
            endpoint, facts = await _ask(endpoint)
    except CONNECT_ERRORS as error:
        raise endpoint.failure(error) from None
    if unenforced := tls.unenforced(endpoint.options):
        advice = "use sslmode=verify-full to authenticate the server"
        log.warning("database_options_not_enforced", options=unenforced, advice=advice)
    return endpoint, facts


async def _ask(endpoint: Endpoint) -> tuple[Endpoint, Row]:
    """Leaves nothing behind on a connection that a pooler may give to another program."""
    async with AsyncExitStack() as stack:

        async def connect() -> asyncpg.Connection:
            connection = await endpoint.connect(statement_cache_size=0)
            stack.push_async_callback(connection.close, timeout=1)
            return connection

        first = await connect()
        await stack.enter_async_context(asyncio.timeout(_SECONDS))
        facts = await first.fetchrow(_FACTS)
        if facts["pid"] == first.get_server_pid():  # A pooler makes one up.
            return replace(endpoint, pooling=None), facts
        if settings := endpoint.settings({}):  # It may have dropped them, a search path among them.
            async with first.transaction():
                await first.execute(setting(settings, local=True))
                facts = await first.fetchrow(_FACTS)
        # In transaction mode, a second client takes the server connection that the first just had.
        second = await connect()
        async with second.transaction():
            is_shared = await second.fetchval("SELECT pg_backend_pid()") == facts["pid"]
            is_shared = is_shared or await first.fetchval("SELECT pg_backend_pid()") != facts["pid"]
        return replace(endpoint, pooling="transaction" if is_shared else "session"), facts
