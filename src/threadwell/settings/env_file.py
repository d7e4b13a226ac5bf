"""Reads `.env`, as people write it for Compose, a POSIX shell, PowerShell or cmd."""

import io
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from dotenv.main import resolve_variables
from dotenv.parser import parse_stream

from threadwell.settings.saved_text import read_text, require_decoded

_PATH = Path(".env")
_CMD_QUOTED = re.compile(r'^[ \t]*set[ \t]+"(\w+)=(.*)"[ \t]*$', re.IGNORECASE | re.MULTILINE)
_SHELL_PREFIX = re.compile(r"^[ \t]*(\$env:|set[ \t]+)(?=\w+[ \t]*=)", re.IGNORECASE | re.MULTILINE)
_SINGLE_QUOTED = re.compile(r"[^=]*=\s*'")
# Upper case only, and only names that are set, so that a `$` in a password stays.
_REFERENCE = re.compile(r"\$(?:[Ee]nv:)?([A-Z][A-Z0-9_]+)\b")


@dataclass(frozen=True)
class EnvFile:
    values: dict[str, str] = field(default_factory=dict)
    unread_lines: list[int] = field(default_factory=list)


def read_env_file() -> EnvFile:
    # A virtual environment is often called .env, and a secrets manager may supply a pipe.
    if not (_PATH.is_file() or _PATH.is_fifo()):
        return EnvFile()
    text = _SHELL_PREFIX.sub("", _CMD_QUOTED.sub(r"\1=\2", read_text(_PATH)))
    written: list[tuple[str, str]] = []
    unread_lines = []
    for name, value, (line, number), is_malformed in parse_stream(io.StringIO(text)):
        if name and value is not None:
            require_decoded(value, name, _PATH)
            if not _SINGLE_QUOTED.match(line):
                value = _with_braces(value, os.environ | dict(written))
            written.append((name, value))
        elif is_malformed or (name and not re.fullmatch(r"\w+", name)):
            unread_lines.append(number + line.removesuffix(line.lstrip()).count("\n"))
    resolved = resolve_variables(written, override=True)
    return EnvFile({name: value or "" for name, value in resolved.items()}, unread_lines)


def variable(name: str) -> str | None:
    """From the environment, or else from `.env`."""
    return os.environ.get(name) or read_env_file().values.get(name) or None


def expanded_path(path: str) -> str:
    """For where no shell has done it: in TOML, in single quotes, in a service's environment."""
    if os.path.lexists(path):
        return path

    def value_of(reference: re.Match[str]) -> str:
        name = reference[1] or reference[2]
        if value := variable(name):
            return value
        raise ValueError(f"it refers to ${name}, which is not set")

    return re.sub(rf"{_REFERENCE.pattern}|\$\{{(\w+)\}}", value_of, path)


def _with_braces(value: str, known: Mapping[str, str]) -> str:
    """dotenv expands `${NAME}` alone."""
    if os.path.lexists(value):  # Earlier releases made a folder called `$HOME`, and data is in it.
        return value
    return _REFERENCE.sub(lambda at: f"${{{at[1]}}}" if at[1] in known else at[0], value)
