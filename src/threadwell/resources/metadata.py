"""The keys and values that a caller keeps on an object."""

from threadwell.errors import InvalidRequest

MAX_METADATA_KEYS = 16

MetadataChanges = dict[str, str | None] | None


def merged_metadata(
    changes: MetadataChanges, current: dict[str, str] | None = None
) -> dict[str, str]:
    """Updates merge key by key, and a null value removes its key."""
    merged = {**(current or {}), **(changes or {})}
    kept = {key: value for key, value in merged.items() if value is not None}
    if len(kept) > MAX_METADATA_KEYS:
        raise InvalidRequest(
            "Invalid 'metadata': too many properties. Expected an object with at most "
            f"{MAX_METADATA_KEYS} properties, but got an object with {len(kept)} properties "
            "instead.",
            param="metadata",
            code="object_above_max_properties",
        )
    return kept
