"""Settings of model backends and routing."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    model_validator,
)

from threadwell.metering import Prices
from threadwell.settings.env_file import variable

# The name of the backend that THREADWELL_MODEL_BASE_URL or THREADWELL_MODEL_FILE describes.
DEFAULT_BACKEND = "default"
TRIAL_MODEL = "smollm2-135m-trial"


def _base_url(url: str) -> str:
    parts = urlsplit(url.strip())
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("it must be an http or https address, such as http://localhost:11434/v1")
    if "@" in parts.netloc:
        raise ValueError("credentials go in the key or the headers, not in the address")
    # Vendors' pages often show the whole endpoint.
    path = re.sub("/(chat/completions|responses)$", "", parts.path.rstrip("/"))
    return parts._replace(path=path).geturl()


def _header_value(secret: SecretStr) -> SecretStr:
    value = secret.get_secret_value().strip()
    if not (value.isascii() and value.isprintable()):
        raise ValueError("a key or header must be one line of ASCII")
    return SecretStr(value)


BaseUrl = Annotated[str, AfterValidator(_base_url)]
HeaderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]+$")]
HeaderValue = Annotated[SecretStr, AfterValidator(_header_value)]
Price = Annotated[Decimal, Field(ge=0, le=10**6, decimal_places=9)]
ProtocolName = Literal["chat", "responses"]


class BackendSettings(BaseModel):
    """One `[backends.NAME]` table."""

    model_config = ConfigDict(extra="forbid")

    url: BaseUrl
    api_key: HeaderValue | None = None
    api_key_env: str | None = None
    api_key_header: HeaderName | None = None
    headers: dict[HeaderName, HeaderValue] = {}
    protocol: Annotated[ProtocolName, BeforeValidator(lambda name: str(name).lower())] = "chat"
    max_concurrency: PositiveInt | None = None
    queue_seconds: PositiveFloat = 600  # How long a request waits for a slot.
    timeout_seconds: PositiveFloat | None = None
    # How long a request waits for a backend that is not listening yet, or is loading its model.
    startup_seconds: float = Field(0, ge=0)

    @model_validator(mode="after")
    def _read_key_variable(self) -> Self:
        name = self.api_key_env
        if name == "OPENAI_API_KEY":
            raise ValueError(
                "OPENAI_API_KEY is where clients keep Threadwell's own key, "
                "so name another variable in api_key_env"
            )
        if name and not self.api_key:
            key = variable(name)
            if not key:
                raise ValueError(f"api_key_env names {name}, which is not set")
            self.api_key = _header_value(SecretStr(key))
        return self


class AliasSettings(BaseModel):
    """One `[models.NAME]` table: what serves the name that programs ask for."""

    model_config = ConfigDict(extra="forbid")

    backend: str | None = None
    model: str | None = None
    context_window: PositiveInt | None = None
    fallback: str | None = None
    # For what a backend ignores in silence. What it refuses aloud is learnt.
    unsupported: list[str] = []
    text_calls: bool = True  # Whether a call that the model writes as text counts as one.
    extra_body: dict[str, Any] = {}
    # Dollars for a million tokens.
    input_price: Price = Decimal(0)
    cached_input_price: Price | None = None  # None is the price of any other input.
    output_price: Price = Decimal(0)

    @property
    def prices(self) -> Prices:
        cached = self.input_price if self.cached_input_price is None else self.cached_input_price
        return Prices(self.input_price, cached, self.output_price)


class ModelSettings(BaseModel):
    model_base_url: BaseUrl | None = None
    model_api_key: HeaderValue | None = None
    model_protocol: ProtocolName = "chat"
    model: str | None = None
    model_context_window: PositiveInt | None = None
    model_timeout_seconds: PositiveFloat = 180
    model_retries: NonNegativeInt = 3
    model_file: Path | None = None
    # Serve the trial model when no other is configured. scripts/serve sets this.
    trial_model: bool = False

    backends: dict[str, BackendSettings] = {}
    models: dict[str, AliasSettings] = {}

    @property
    def wants_trial_model(self) -> bool:
        return self.trial_model and not (self.model_base_url or self.model_file or self.backends)

    @model_validator(mode="after")
    def _check_routes(self) -> Self:
        defaults = [self.model_base_url, self.model_file, self.backends.get(DEFAULT_BACKEND)]
        if sum(map(bool, defaults)) > 1:
            raise ValueError(
                "set only one of THREADWELL_MODEL_BASE_URL, THREADWELL_MODEL_FILE "
                f"and [backends.{DEFAULT_BACKEND}]"
            )
        backends = set(self.backends)
        if any(defaults) or self.wants_trial_model:
            backends.add(DEFAULT_BACKEND)
        has_default = DEFAULT_BACKEND in backends or len(backends) == 1
        for name, alias in self.models.items():
            if alias.backend is None and not has_default:
                raise ValueError(f"the model '{name}' must name its backend")
            if alias.backend is not None and alias.backend not in backends:
                raise ValueError(f"the model '{name}' needs a [backends.{alias.backend}] table")
            if alias.fallback is not None and alias.fallback not in self.models:
                raise ValueError(
                    f"the fallback of '{name}' needs a [models.\"{alias.fallback}\"] table"
                )
        if self.model and backends and not has_default and self.model not in self.models:
            raise ValueError(
                f'the default model needs a [models."{self.model}"] table that names its backend'
            )
        return self
