"""What this view's request bodies share."""

from typing import Any

from pydantic import ConfigDict

from threadwell.records.validated import Input

Wire = dict[str, Any]


class Lenient(Input):
    """Clients send fields that no specification has, and go on adding more."""

    model_config = ConfigDict(extra="ignore")

    def as_sent(self) -> Wire:
        return self.model_dump(by_alias=True, exclude_none=True)


class Verbatim(Lenient):
    """For what is only kept and shown again."""

    model_config = ConfigDict(extra="allow")
