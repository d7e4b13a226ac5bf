"""Random public ids in the hosted service's formats, which clients match by pattern."""

import secrets
import string

_ALPHABET = (string.ascii_letters + string.digits).encode()
_BY_BYTE = (_ALPHABET * 5)[:256]
_UNEVEN = bytes(range(len(_ALPHABET) * 4, 256))  # These would favour the first letters.


def new_id(prefix: str, length: int = 24) -> str:
    """`prefix` followed by letters and digits, as in `thread_` and `file-` ids."""
    characters = b""
    while len(characters) < length:
        characters += secrets.token_bytes(length + 8).translate(_BY_BYTE, _UNEVEN)
    return prefix + characters[:length].decode()


def new_hex_id(prefix: str, length: int = 32) -> str:
    """`prefix` followed by hexadecimal digits, as in `vs_` and `req_` ids."""
    return prefix + secrets.token_hex(length // 2)
