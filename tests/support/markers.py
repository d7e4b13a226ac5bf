"""Finds a planted word wherever a server may have put it."""

import secrets

from tests.support.operations import stored_blobs

_COLUMNS = """
    SELECT relname, attname, format_type(atttypid, NULL) FROM pg_class
    JOIN pg_attribute ON attrelid = pg_class.oid AND attnum > 0 AND NOT attisdropped
    JOIN pg_type ON pg_type.oid = atttypid
    WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace
      AND typcategory NOT IN ('B', 'D', 'E', 'N', 'T') AND typname <> 'uuid'
"""


def new_marker():
    return f"zq{secrets.token_hex(6)}"


def wordy_columns(server):
    """The type of each `table.column` that is not a flag, a time, an enum or a number."""
    return {f"{table}.{column}": kind for table, column, kind in server.sql(_COLUMNS)}


def places_of(server, marker):
    """The columns that hold it, and "blobs" if a stored file does."""

    def search(place, kind):
        table, column = place.split(".")
        text = f"encode(\"{column}\", 'escape')" if kind == "bytea" else f'"{column}"::text'
        return f"SELECT '{place}' FROM {table} WHERE strpos({text}, $1) > 0"

    searches = (search(*column) for column in wordy_columns(server).items())
    places = {place for (place,) in server.sql(" UNION ".join(searches), marker)}
    return places | {"blobs" for path in stored_blobs(server) if marker.encode() in _read(path)}


def _read(path):
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""
