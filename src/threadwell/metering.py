"""Whoever uses something that is counted says so here, without knowing who pays."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from threadwell.records.usage import Usage

Kind = Literal["completion", "embedding", "file_search", "web_search", "image", "sandbox"]


@dataclass(frozen=True, slots=True)
class Prices:
    """Dollars for a million tokens."""

    input: Decimal = Decimal(0)
    cached_input: Decimal = Decimal(0)
    output: Decimal = Decimal(0)


@dataclass(frozen=True, slots=True)
class Use:
    """One model call, search, image or sandbox session."""

    kind: Kind
    model: str = ""
    detail: str = ""  # The stores searched, with commas; an image's size; a web search's depth.
    tokens: Usage = Usage()  # noqa: RUF009 (It is frozen.)
    prices: Prices = Prices()


Payer = Callable[[Use], None]

# Set for each request, run and indexing job.
payer: ContextVar[Payer] = ContextVar("payer", default=lambda use: None)


def charge(use: Use) -> None:
    payer.get()(use)
