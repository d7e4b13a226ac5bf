"""Settings of model backends and routing."""

from pathlib import Path

from pydantic import BaseModel, SecretStr


class ModelSettings(BaseModel):
    model_base_url: str | None = None
    model_api_key: SecretStr | None = None
    model: str | None = None
    model_file: Path | None = None
    # Serve the trial model when no other is configured. scripts/serve sets this.
    trial_model: bool = False
