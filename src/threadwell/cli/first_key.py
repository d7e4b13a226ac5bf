"""The key that a server starts with: the configured one, or one that it makes and keeps."""

import os
from pathlib import Path

from threadwell.errors import SetupError
from threadwell.resources import keys
from threadwell.settings import Settings
from threadwell.storage.data_folder import make_data_folder
from threadwell.storage.database import Session


async def first_key(db: Session, settings: Settings) -> str:
    if settings.api_key:
        key = settings.api_key.get_secret_value().strip()
        if not (key and key.isascii() and key.isprintable()):
            raise SetupError("Set THREADWELL_API_KEY to one line of ASCII, or unset it.")
        await keys.use_setting_key(db, key)
        if not await keys.is_active(db, key):
            raise SetupError(
                "THREADWELL_API_KEY holds a key that was revoked or expired: set another."
            )
        return key

    make_data_folder(settings.data_dir)
    path = settings.data_dir / "api-key"
    while True:
        key = _kept_key(path)
        await keys.admit_to_default(db, key)
        if await keys.is_active(db, key):
            return key
        path.unlink(missing_ok=True)  # It was revoked, or has expired.


def _kept_key(path: Path) -> str:
    if path.exists() and (key := path.read_text().strip()):
        return key
    # Linked into place whole, so that servers which start together agree on one key.
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    draft.touch(mode=0o600)
    draft.write_text(keys.new_secret() + "\n")
    try:
        os.link(draft, path)
    except FileExistsError:
        if not path.read_text().strip():
            draft.replace(path)
    draft.unlink(missing_ok=True)
    return path.read_text().strip()
