"""Settings, from the environment, `.env` and `threadwell.toml`, in that order of precedence."""

import os
import tomllib
from pathlib import Path

from pydantic import ValidationError
from pydantic_settings import (
    BaseSettings,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
    TomlConfigSettingsSource,
)

from threadwell.errors import SetupError
from threadwell.settings.models import ModelSettings
from threadwell.settings.retrieval import RetrievalSettings
from threadwell.settings.sandbox import SandboxSettings
from threadwell.settings.server import ServerSettings


class Settings(BaseSettings, ServerSettings, ModelSettings, RetrievalSettings, SandboxSettings):
    model_config = SettingsConfigDict(
        env_prefix="THREADWELL_",
        env_file=".env",
        # Notepad and PowerShell put a byte-order mark in front of the first name.
        env_file_encoding="utf-8-sig",
        env_ignore_empty=True,
        extra="ignore",
    )

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return (
            init_settings,
            env_settings,
            dotenv_settings,
            _ConfigFile(settings_cls, _config_path()),
        )


class _ConfigFile(TomlConfigSettingsSource):
    def _read_file(self, file_path: Path) -> dict[str, object]:  # type: ignore[override]
        data = file_path.read_bytes()
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        try:
            values = tomllib.loads(data.decode(encoding))
        except ValueError as error:
            raise SetupError(f"Correct {file_path}, which is not valid TOML: {error}.") from None
        if unknown := values.keys() - Settings.model_fields.keys():
            raise SetupError(
                f"Remove or correct the unknown setting '{min(unknown)}' in {file_path}."
            )
        return values


def _config_path() -> Path:
    named = os.environ.get("THREADWELL_CONFIG")
    if named and not Path(named).is_file():
        raise SetupError(f"THREADWELL_CONFIG names {named}, which is not a file: correct the path.")
    return Path(named or "threadwell.toml")


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        name = ".".join(str(part) for part in first["loc"])
        reason = first["msg"].removeprefix("Value error, ").rstrip(".")
        subject = f"the setting {name}" if name else "the settings"
        if len(first["loc"]) == 1:
            subject += f" (THREADWELL_{name.upper()})"
        raise SetupError(f"Correct {subject}: {reason}.") from None
    except UnicodeDecodeError:
        raise SetupError("Save .env as UTF-8: it is in another encoding.") from None
    except SettingsError as error:
        raise SetupError(f"Correct the settings: {error}.") from None
