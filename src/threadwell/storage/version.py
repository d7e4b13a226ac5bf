"""Tells whether a database needs migrating, without loading the tools that would do it."""

import asyncpg

from threadwell.bundle import bundled
from threadwell.storage.address import LANDMARK, Address


def newest_revision() -> str:
    """A migration's file name starts with its revision, and revisions count up."""
    return max(path.name for path in bundled("migrations").glob("versions/*.py")).split("_")[0]


async def is_current(address: Address) -> bool:
    connection = await address.connect_or_explain()
    try:
        # The vector proves that pgvector still loads, and the landmark that the version is ours.
        found = await connection.fetchval(
            f"""SELECT version_num FROM alembic_version
                WHERE '[1]'::halfvec <#> '[1]' < 0 AND '{LANDMARK}'::regclass IS NOT NULL"""
        )
    except asyncpg.PostgresError:
        return False
    finally:
        await connection.close()
    return bool(found == newest_revision())
