"""Random public ids in the hosted service's formats, which clients match by pattern."""

import secrets
import string

_ALPHABET = string.ascii_letters + string.digits


def new_id(prefix: str, length: int = 24) -> str:
    """`prefix` followed by letters and digits, as in `thread_` and `file-` ids."""
    number = secrets.randbelow(len(_ALPHABET) ** length)
    characters = []
    for _ in range(length):
        number, digit = divmod(number, len(_ALPHABET))
        characters.append(_ALPHABET[digit])
    return prefix + "".join(characters)


def new_hex_id(prefix: str, length: int = 32) -> str:
    """`prefix` followed by hexadecimal digits, as in `vs_` and `req_` ids."""
    return prefix + secrets.token_hex(length // 2)
