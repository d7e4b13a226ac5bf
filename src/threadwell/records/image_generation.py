"""What a caller may ask of `image_generation`, and what it is shown of a picture."""

from typing import Any, Literal

from pydantic import Field, field_validator
from typing_extensions import TypedDict

from threadwell.records.validated import Input


class ImageOptions(Input):
    size: str | None = Field(None, pattern=r"^(auto|[1-9]\d{1,3}x[1-9]\d{1,3})$")
    quality: str | None = Field(None, min_length=1, max_length=32)
    background: Literal["transparent", "opaque", "auto"] | None = None
    output_format: Literal["png", "jpeg", "webp", "gif"] | None = None  # SVG can carry script.
    output_compression: int | None = Field(None, ge=0, le=100)
    moderation: Literal["auto", "low"] | None = None
    action: Literal["generate", "edit", "auto"] | None = None
    input_image_mask: dict[str, Any] | None = None
    # These are only shown again.
    model: str | None = Field(None, max_length=256)
    partial_images: int | None = Field(None, ge=0, le=3)
    input_fidelity: Literal["high", "low"] | None = None

    @field_validator("action", "input_image_mask")
    @classmethod
    def _edits_nothing(cls, value: object) -> object:
        if value and value not in ("generate", "auto"):
            raise ValueError("this server makes new images, and does not edit them")
        return value


class ImageDetails(TypedDict, total=False):
    revised_prompt: str
    output_format: str
    file_id: str
    error: str
