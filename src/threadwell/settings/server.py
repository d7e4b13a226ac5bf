"""Settings of storage, the API and the worker."""

from pathlib import Path
from typing import Annotated, Literal

from platformdirs import user_data_path
from pydantic import BaseModel, Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import NoDecode


class ServerSettings(BaseModel):
    data_dir: Path = Field(default_factory=lambda: user_data_path("threadwell"))
    database_url: SecretStr | None = None
    # Past a pooler in transaction mode, for what needs a session of its own.
    database_direct_url: SecretStr | None = None
    database_pool_size: PositiveInt = 10
    # An `s3://bucket/prefix` address. Credentials and endpoint come from the AWS_ variables.
    files_url: str | None = None
    api_key: SecretStr | None = None

    run_ttl_seconds: PositiveInt = 600
    keep_requests_hours: float = Field(0, ge=0, le=24 * 366)  # Requests to models, as sent.
    max_tool_rounds: PositiveInt = 32
    worker_concurrency: int = Field(2000, ge=2)
    # A worker that is silent for this long is taken for dead, and its jobs are handed out again.
    worker_timeout_seconds: PositiveFloat = 6
    drain_seconds: float = Field(25, ge=0)

    # Longer than clients and load balancers keep an idle connection, so that they close first.
    keep_alive_seconds: PositiveInt = 75
    max_body_bytes: PositiveInt = 32 * 2**20
    max_upload_bytes: PositiveInt = 512 * 2**20
    # A client that sends nothing of its request, or takes nothing of its reply, is then cut off.
    client_timeout_seconds: PositiveFloat = 60
    # In one process. A stream or a WebSocket counts until it ends.
    project_open_requests: PositiveInt = 4000
    # Defaults for each project; a project's own limits override them.
    project_storage_bytes: PositiveInt = 100 * 2**30
    project_open_runs: PositiveInt | None = None
    project_requests_per_minute: PositiveInt | None = None

    cors_origins: Annotated[list[str], NoDecode] = []
    # Serves /metrics and the probes there too, without a key.
    metrics_port: int | None = Field(None, ge=1, le=65535)
    metrics_host: str = "127.0.0.1"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, path: Path) -> Path:
        return path.expanduser().resolve()

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split_on_commas(cls, origins: object) -> object:
        return origins.replace(",", " ").split() if isinstance(origins, str) else origins
