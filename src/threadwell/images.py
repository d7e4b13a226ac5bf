"""Tells an image's format by its content, since people rename JPEG files to `.png`."""

_SIGNATURES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg", b"GIF8": "gif"}


def format_of(content: bytes) -> str | None:
    """The subtype of its media type, if it is one that models and browsers take."""
    if content[:4] == b"RIFF" and content[8:12] == b"WEBP":
        return "webp"
    return next((kind for start, kind in _SIGNATURES.items() if content.startswith(start)), None)
