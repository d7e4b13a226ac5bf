"""What each project stores. A reading is kept whenever it differs from the one before."""

from collections.abc import Sequence

from threadwell.resources.usage.reports import Period
from threadwell.storage.database import Row, Session

_AT_PRESENT = """
    SELECT id AS project_id, stored_bytes AS file_bytes, coalesce(indexed, 0) AS vector_store_bytes
    FROM projects LEFT JOIN (
        SELECT project_id AS id, sum(usage_bytes)::bigint AS indexed
        FROM vector_store_files GROUP BY 1
    ) AS stores USING (id)"""
_LAST_READING = """
    SELECT file_bytes, vector_store_bytes FROM storage_readings
    WHERE project_id = present.project_id AND read_at < {} ORDER BY read_at DESC LIMIT 1"""


async def take_readings(db: Session) -> None:
    await db.execute(
        f"""INSERT INTO storage_readings (project_id, read_at, file_bytes, vector_store_bytes)
            SELECT project_id, now(), present.file_bytes, present.vector_store_bytes
            FROM ({_AT_PRESENT}) AS present
            LEFT JOIN LATERAL ({_LAST_READING.format("now()")}) AS last ON true
            WHERE (present.file_bytes, present.vector_store_bytes)
                <> (coalesce(last.file_bytes, 0), coalesce(last.vector_store_bytes, 0))
            ON CONFLICT DO NOTHING"""
    )


async def levels(
    db: Session, period: Period, project_ids: Sequence[object] | None, *, by_project: bool
) -> list[Row]:
    """At the end of each bucket, or at present for the one that has not ended."""
    group = ", project_id" if by_project else ""
    return await db.fetch(
        f"""SELECT place - 1 AS bucket {group}, sum(level.file_bytes) AS file_bytes,
                sum(level.vector_store_bytes) AS vector_store_bytes
            FROM ({_AT_PRESENT}) AS present,
                unnest($1::float8[], $2::float8[]) WITH ORDINALITY AS bucket (starts, ends, place),
                LATERAL (
                    SELECT present.file_bytes, present.vector_store_bytes
                    WHERE to_timestamp(starts) <= now() AND now() < to_timestamp(ends)
                    UNION ALL
                    SELECT * FROM ({_LAST_READING.format("to_timestamp(ends)")}) AS last
                    WHERE to_timestamp(ends) <= now()
                ) AS level
            WHERE ($3::bigint[] IS NULL OR project_id = ANY($3))
                AND level.file_bytes + level.vector_store_bytes > 0
            GROUP BY place {group} ORDER BY place {group}""",
        *zip(*period.buckets, strict=True),
        project_ids,
    )
