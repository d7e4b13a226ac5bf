"""Settings of the code sandbox."""

from typing import Literal

from pydantic import BaseModel


class SandboxSettings(BaseModel):
    sandbox: Literal["auto", "docker", "bubblewrap", "off"] = "auto"
