"""Settings of the code sandbox."""

from pathlib import Path
from typing import Literal

from platformdirs import user_cache_path
from pydantic import BaseModel, Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator


class SandboxSettings(BaseModel):
    sandbox: Literal["auto", "docker", "bubblewrap", "off"] = "auto"

    # Unset, the image is named after its contents, so that an upgrade builds a new one.
    sandbox_image: str | None = None
    sandbox_base_image: str = "python:3.11-slim"
    sandbox_runtime: str | None = None
    sandbox_cache_dir: Path = Field(default_factory=lambda: user_cache_path("threadwell"))
    sandbox_prepare: bool = False  # Install the packages at start, and not on first use.

    sandbox_sessions: PositiveInt = 16
    sandbox_spares: NonNegativeInt = 1
    sandbox_idle_seconds: PositiveFloat = 3600
    sandbox_wait_seconds: PositiveFloat = 300

    sandbox_call_seconds: PositiveFloat = 120
    sandbox_memory_bytes: int = Field(2 * 2**30, ge=256 * 2**20)
    sandbox_disk_bytes: int = Field(2 * 2**30, ge=16 * 2**20)
    sandbox_processes: int = Field(128, ge=16)
    sandbox_cpus: PositiveInt = 1
    sandbox_output_bytes: int = Field(20_000, ge=1000, le=2**20)

    @field_validator("sandbox_cache_dir")
    @classmethod
    def _absolute_cache_dir(cls, path: Path) -> Path:
        return path.expanduser().resolve()
