"""A backup on disk. Every later release must read this layout: see docs/operations.md."""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from threadwell.errors import SetupError

FORMAT = 1
MANIFEST = "manifest.json"
CHECKSUMS = "SHA256SUMS"

_CHECKSUM_LINE = re.compile(r"([0-9a-f]{64})  ((?:tables|files)(?:/\w[\w.-]*)+)\n")


class _Versioned(BaseModel):
    format: int


class Table(BaseModel):
    name: str
    columns: list[str]
    rows: int


class Manifest(_Versioned):
    created_at: datetime
    threadwell: str
    migration: str
    tables: list[Table]
    sequences: dict[str, int]
    files: int
    missing_files: int
    checksums_sha256: str


class BackupFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def table(self, name: str) -> Path:
        return self.path / "tables" / f"{name}.copy.gz"

    def blob(self, key: str) -> Path:
        return self.path / "files" / key

    def blobs(self) -> Iterator[tuple[str, str]]:
        """Each blob's key and SHA-256."""
        for name, digest in self._checksums():
            if name.startswith("files/"):
                yield name.removeprefix("files/"), digest

    def vouch_for(self, path: Path) -> None:
        """Puts a finished file on the disk, and its checksum on the list."""
        _flush(path)
        line = f"{sha256_of(path)}  {path.relative_to(self.path)}\n"
        with (self.path / CHECKSUMS).open("a") as checksums:
            checksums.write(line)

    def seal(self, manifest: Manifest) -> None:
        """The manifest comes last, so a folder that has one has everything else."""
        _flush(self.path / CHECKSUMS)
        for folder, _, _ in os.walk(self.path):
            _flush(Path(folder))
        (self.path / MANIFEST).write_text(manifest.model_dump_json(indent=2) + "\n")
        _flush(self.path / MANIFEST)
        _flush(self.path)

    def verify(self) -> Manifest:
        """Reads every byte."""
        manifest = self._manifest()
        self._expect(CHECKSUMS, manifest.checksums_sha256)
        unlisted = {self.table(table.name) for table in manifest.tables}
        for name, digest in self._checksums():
            self._expect(name, digest)
            if name.startswith("tables/"):
                unlisted ^= {self.path / name}
        if unlisted:
            raise self._damaged(f"{MANIFEST} and {CHECKSUMS} list different tables")
        return manifest

    def _manifest(self) -> Manifest:
        try:
            text = (self.path / MANIFEST).read_bytes()
            if _Versioned.model_validate_json(text).format > FORMAT:
                raise SetupError("The backup was made by a newer Threadwell: upgrade this one.")
            return Manifest.model_validate_json(text)
        except (FileNotFoundError, NotADirectoryError):
            raise SetupError(
                f"{self.path} is not a finished backup, since it has no {MANIFEST}: name a folder "
                "that `threadwell backup` made."
            ) from None
        except ValidationError:
            raise self._damaged(f"{MANIFEST} is malformed") from None

    def _checksums(self) -> Iterator[tuple[str, str]]:
        with (self.path / CHECKSUMS).open() as lines:
            for line in lines:
                if not (parts := _CHECKSUM_LINE.fullmatch(line)):
                    raise self._damaged(f"{CHECKSUMS} is malformed")
                yield parts[2], parts[1]

    def _expect(self, name: str, digest: str) -> None:
        if not (self.path / name).is_file():
            raise self._damaged(f"{name} is missing")
        if sha256_of(self.path / name) != digest:
            raise self._damaged(f"{name} has changed")

    def _damaged(self, problem: str) -> SetupError:
        return SetupError(f"The backup in {self.path} is damaged ({problem}): use another copy.")


@contextmanager
def new_backup_folder(path: Path) -> Iterator[BackupFolder]:
    """Written under another name, and given this one only if the block succeeds."""
    if path.is_mount() or (path.exists() and (not path.is_dir() or any(path.iterdir()))):
        raise SetupError(f"{path} already exists: name a new folder for the backup.")
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=f".{path.name}.", suffix=".partial", dir=path.parent))
    try:
        (draft / "tables").mkdir()
        yield BackupFolder(draft)
        draft.rename(path)
        _flush(path.parent)
    finally:
        with suppress(FileNotFoundError):
            shutil.rmtree(draft)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
