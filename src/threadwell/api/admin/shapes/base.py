"""The pieces that the admin shapes share."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field

from threadwell.errors import SetupError
from threadwell.resources.projects import MAX_NAME_LENGTH, checked_name


def _as_name(text: str) -> str:
    try:
        return checked_name(text)
    except SetupError:
        raise ValueError(f"expected 1 to {MAX_NAME_LENGTH} printable characters") from None


Name = Annotated[str, AfterValidator(_as_name)]


class AdminPage(BaseModel):
    limit: int = Field(20, ge=1, le=100)
    order: Literal["asc", "desc"] = "asc"
    after: str | None = None
