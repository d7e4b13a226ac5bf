"""Prints the files of requirements/ that the current settings need, for scripts/serve."""

from threadwell.errors import SetupError
from threadwell.settings import load_settings


def needs() -> list[str]:
    try:
        settings = load_settings()
    except SetupError:
        return []  # The server explains it a moment later.
    if settings.wants_trial_model:
        return ["local-model", "trial-model"]
    return ["local-model"] if settings.model_file else []


if __name__ == "__main__":
    print(*needs())
