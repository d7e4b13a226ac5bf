"""Decides what llama.cpp is to serve, and checks that it can."""

import importlib.util
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from threadwell.errors import SetupError
from threadwell.llm.local import trial_weights
from threadwell.settings.models import TRIAL_MODEL, ModelSettings

_FILE_WINDOW = 8192
# The trial model reads slowly, rambles when it samples, and repeats itself when it does not.
# Only long repeats are penalised: it must copy short ones, such as a question's words into a call.
_TRIAL_WINDOW = 2048
_TRIAL_REPLY_TOKENS = 512
_TRIAL_SAMPLING = {
    "temp": 0.0,
    "dry_multiplier": 0.8,
    "dry_allowed_length": 12,
}
_TRIAL_THREADS = 4


@dataclass(frozen=True, slots=True)
class Plan:
    path: str
    name: str
    window: int
    threads: int
    slots: int = 1  # Replies at once. Each has a window of its own.
    reply_tokens: int = -1
    template: str = ""
    sampling: dict[str, float] = field(default_factory=dict)


def plan_for(settings: ModelSettings) -> Plan | None:
    if settings.model_file:
        plan = _file_plan(settings.model_file, settings.model_context_window)
    elif settings.wants_trial_model:
        plan = _trial_plan(settings.model_context_window)
    else:
        return None
    if importlib.util.find_spec("xllamacpp") is None:
        raise SetupError(
            "Install llama.cpp to serve a local model, with: pip install 'threadwell[local]'."
        )
    return plan


def _file_plan(file: Path, window: int | None) -> Plan:
    path = file.expanduser().absolute()
    try:
        with path.open("rb") as opened:
            magic = opened.read(4)
    except OSError as error:
        raise SetupError(
            f"Correct THREADWELL_MODEL_FILE, since {path} cannot be read: {error.strerror}."
        ) from None
    if magic != b"GGUF":
        raise SetupError(f"Point THREADWELL_MODEL_FILE at a GGUF file, which {path} is not.")
    return Plan(str(path), path.stem, window or _FILE_WINDOW, _spare_cores())


def _trial_plan(window: int | None) -> Plan:
    if not (weights := trial_weights.find()):
        raise SetupError(
            "Fetch the trial model's weights, with: python -m threadwell.llm.local.fetch_trial."
        )
    return Plan(
        str(weights),
        TRIAL_MODEL,
        window or _TRIAL_WINDOW,
        min(_spare_cores(), _TRIAL_THREADS),
        slots=2,
        reply_tokens=_TRIAL_REPLY_TOKENS,
        template=Path(__file__).with_name("trial.jinja").read_text("utf-8"),
        sampling=_TRIAL_SAMPLING,
    )


def _spare_cores() -> int:
    """llama.cpp's threads spin while they wait, so one too many makes all of them crawl."""
    physical = psutil.cpu_count(logical=False) or 1
    process = psutil.Process()
    allowed = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else physical
    return max(1, min(physical, allowed - 1))
