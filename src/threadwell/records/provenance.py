"""How a step's reply was got from the model."""

from typing_extensions import TypedDict


class AppliedRepair(TypedDict):
    name: str
    weakens: bool  # Whether the caller got less than was asked for.


class Provenance(TypedDict, total=False):
    """Every key may be missing, so that more can be added without rewriting old steps."""

    repairs: list[AppliedRepair]
