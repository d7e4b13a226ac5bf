"""Which page of a list is wanted."""

from typing import Literal

from pydantic import BaseModel, Field


class PageQuery(BaseModel):
    limit: int = Field(20, ge=1, le=100)
    order: Literal["asc", "desc"] = "desc"
    after: str | None = None
    before: str | None = None

    @property
    def is_backwards(self) -> bool:
        """With `before` alone, the page next to the cursor is wanted: read away from it."""
        return bool(self.before) and not self.after
