"""Bounds what a request brings in by naming it: stored items, and the text of files."""

from threadwell.api.http.caller import CallerContext
from threadwell.errors import InvalidRequest


class Intake:
    """As much as a body may hold, so that a short request cannot cost more than a long one."""

    def __init__(self, caller: CallerContext, param: str) -> None:
        self._limit = caller.services.settings.max_body_bytes
        self._param = param
        self._taken = 0

    def require_room(self, size: int) -> None:
        if self._taken + size > self._limit:
            raise InvalidRequest(
                f"Invalid '{self._param}': the items that it refers to and the text of its files "
                f"come to over {self._limit:,} bytes.",
                param=self._param,
                code="invalid_value",
            )

    def take(self, size: int) -> None:
        self.require_room(size)
        self._taken += size
