"""The private folder for the embedded database, file contents and the first key."""

import os
from pathlib import Path

from threadwell.errors import SetupError


def make_data_folder(path: Path) -> None:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        problem = None if os.access(path, os.W_OK | os.X_OK) else "Permission denied"
    except OSError as error:
        problem = error.strerror
    if problem:
        raise SetupError(
            f"Cannot write to the data folder {path} ({problem}): set THREADWELL_DATA_DIR to a "
            "folder of your own."
        )
