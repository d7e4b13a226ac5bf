"""Holds database locks, to stop a request or a job at a chosen point."""

import asyncio
from contextlib import contextmanager

import asyncpg


@contextmanager
def holding(server, statement, *arguments, commits=False):
    """Keeps the statement's transaction open for the block."""
    with asyncio.Runner() as runner:
        connection = runner.run(asyncpg.connect(server.database_url))
        try:
            runner.run(connection.execute("BEGIN"))
            runner.run(connection.execute(statement, *arguments))
            yield
            if commits:
                runner.run(connection.execute("COMMIT"))
        finally:
            runner.run(connection.close())


def blocked_statements(server):
    rows = server.sql(
        """SELECT query FROM pg_stat_activity
           WHERE wait_event_type = 'Lock' AND datname = current_database()"""
    )
    return [row["query"] for row in rows]
