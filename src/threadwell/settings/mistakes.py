"""Finds what an operator wrote to no effect. Only names are quoted, since values may be secret."""

import os
import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from threadwell.settings.env_file import read_env_file

PREFIX = "THREADWELL_"
_OPTIONS_OF_SERVE = ("HOST", "PORT", "WORKERS")
# Kubernetes sets these in every pod beside a service whose name begins with `threadwell`.
_SERVICE_LINK = re.compile(r"_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)|_PORT=(tcp|udp)://")


def nearest(name: str, settings: Iterable[str]) -> str:
    bare = name.upper().removeprefix(PREFIX).lower()
    return get_close_matches(bare, settings, n=1, cutoff=0)[0]


def unused_variables(settings: set[str], referred_to: set[str]) -> Iterator[str]:
    """A sentence for each. `referred_to` are variables that a setting names."""
    saved = read_env_file()
    for number in saved.unread_lines:
        yield f"Line {number} of .env is ignored: write it as NAME=value, and close any quotes."
    for place, variables in (("the environment", os.environ), (".env", saved.values)):
        for name, value in variables.items():
            if name in referred_to or _SERVICE_LINK.search(f"{name}={value}"):
                continue
            if advice := _advice(name.upper(), settings):
                yield f"{name} in {place} is not a setting, and is ignored: {advice}"


def _advice(name: str, settings: set[str]) -> str | None:
    prefix, bare = re.findall(r"([^-_.]*).?(.*)", name)[0]
    if not get_close_matches(prefix + "_", [PREFIX], cutoff=0.85):
        return None
    if name.startswith(PREFIX) and bare.lower() in settings:
        return None
    if bare in _OPTIONS_OF_SERVE:
        return f"pass --{bare.lower()} to `threadwell serve`."
    return f"did you mean {PREFIX}{nearest(bare, settings).upper()}?"
