"""The key that a server starts with: the configured one, or one that it makes and keeps."""

import os
from pathlib import Path

from threadwell.errors import SetupError
from threadwell.resources import projects
from threadwell.settings import Settings
from threadwell.storage.data_folder import make_data_folder
from threadwell.storage.database import Session


async def first_key(db: Session, settings: Settings) -> str:
    if settings.api_key:
        key = settings.api_key.get_secret_value().strip()
        if not (key and key.isascii() and key.isprintable()):
            raise SetupError("Set THREADWELL_API_KEY to one line of ASCII, or unset it.")
        await projects.use_setting_key(db, key)
        if not await projects.for_key(db, key):
            raise SetupError("THREADWELL_API_KEY holds a key that was revoked: set another.")
        return key

    make_data_folder(settings.data_dir)
    path = settings.data_dir / "api-key"
    while True:
        key = _kept_key(path)
        await projects.add_key(db, projects.DEFAULT_PROJECT, key)
        if await projects.for_key(db, key):
            return key
        path.unlink(missing_ok=True)  # It was revoked.


def _kept_key(path: Path) -> str:
    if path.exists() and (key := path.read_text().strip()):
        return key
    # Linked into place whole, so that servers which start together agree on one key.
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    draft.touch(mode=0o600)
    draft.write_text(projects.new_key() + "\n")
    try:
        os.link(draft, path)
    except FileExistsError:
        if not path.read_text().strip():
            draft.replace(path)
    draft.unlink(missing_ok=True)
    return path.read_text().strip()
