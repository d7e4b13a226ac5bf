"""Settings, from the environment, `.env` and `threadwell.toml`, in that order of precedence."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_origin

from pydantic import ValidationError, ValidationInfo, field_validator
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    InitSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
)

from threadwell.errors import SetupError
from threadwell.settings.env_file import expanded_path, read_env_file, variable
from threadwell.settings.mcp import McpSettings
from threadwell.settings.mistakes import PREFIX, nearest, unused_variables
from threadwell.settings.models import ModelSettings
from threadwell.settings.outbound import OutboundSettings
from threadwell.settings.retrieval import RetrievalSettings
from threadwell.settings.sandbox import SandboxSettings
from threadwell.settings.saved_text import read_text, require_decoded
from threadwell.settings.server import ServerSettings
from threadwell.settings.services import ServiceSettings


class Settings(
    BaseSettings,
    McpSettings,
    OutboundSettings,
    ServerSettings,
    ModelSettings,
    RetrievalSettings,
    SandboxSettings,
    ServiceSettings,
):
    """Made directly, it reads no file. `load_settings` does."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, extra="ignore")

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: object, info: ValidationInfo) -> object:
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, str) and get_origin(kind) is Literal:
            return value.strip().lower()
        if isinstance(value, str) and kind in (Path, Path | None):
            return expanded_path(value)
        return value


class _SettingsWithFiles(Settings):
    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        saved = EnvSettingsSource(settings_cls)
        saved.env_vars = {name.lower(): v for name, v in read_env_file().values.items() if v}
        return env_settings, saved, InitSettingsSource(settings_cls, _read_toml())


def _read_toml() -> dict[str, Any]:
    named = variable("THREADWELL_CONFIG")
    try:
        path = Path(expanded_path(named or "threadwell.toml")).expanduser()
    except ValueError as error:
        raise SetupError(f"Correct THREADWELL_CONFIG: {error}.") from None
    if not path.is_file():
        if not named:
            return {}
        raise SetupError(f"THREADWELL_CONFIG names {named}, which is not a file: correct the path.")
    try:
        values = tomllib.loads(read_text(path))
    except ValueError as error:
        raise SetupError(f"Correct {path}, which is not valid TOML: {error}.") from None
    for name, value in values.items():
        if name not in Settings.model_fields:
            raise SetupError(
                f"Remove or correct the unknown setting '{name}' in {path}: "
                f"did you mean '{nearest(name, Settings.model_fields)}'?"
            )
        require_decoded(json.dumps(value, ensure_ascii=False, default=str), name, path)
    return values


def load_settings() -> Settings:
    try:
        return _SettingsWithFiles()
    except ValidationError as error:
        first = error.errors()[0]
        name = ".".join(str(part) for part in first["loc"])
        reason = first["msg"].removeprefix("Value error, ").rstrip(".")
        subject = f"the setting {name}" if name else "the settings"
        if len(first["loc"]) == 1:
            subject += f" (THREADWELL_{name.upper()})"
        raise SetupError(f"Correct {subject}: {reason}.") from None
    except SettingsError as error:
        raise SetupError(f"Correct the settings: {error}.") from None


def likely_mistakes(settings: Settings) -> Iterator[str]:
    """A sentence for each. None stops a start, since a server may have run with it for years."""
    key_names = {each.api_key_env for each in settings.backends.values() if each.api_key_env}
    yield from unused_variables({*Settings.model_fields, "config"}, key_names)
    if any(part.startswith("$") for part in settings.data_dir.parts):
        yield (
            f"The data is in {settings.data_dir}, a folder with a `$` in its name. If that was "
            "meant as a variable, stop the server and move the folder to where it points."
        )
