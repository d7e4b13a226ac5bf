"""File contents, in a local folder or S3. Keys are ours: a user's file name is never a path."""

import asyncio
import errno
import os
import re
from collections.abc import AsyncIterable, AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import obstore
import structlog
from obstore.exceptions import BaseError
from obstore.store import LocalStore, S3Store
from yarl import URL

from threadwell import proxies
from threadwell.errors import ServerError, SetupError, StorageFull, Unavailable
from threadwell.ids import new_hex_id
from threadwell.settings.env_file import read_env_file
from threadwell.settings.server import ServerSettings
from threadwell.storage.data_folder import make_data_folder

log = structlog.get_logger()

# An advisory lock. While a backup holds it, the contents of deleted files stay.
KEEP_BLOBS_LOCK = 0x6261_636B_7570

_READ_BYTES = 2**20
_PART_BYTES = 5 * 2**20  # The least that S3 takes.
_CLOSE_SECONDS = 5
_FULL_DISK = (f"os error {errno.ENOSPC}", f"os error {errno.EDQUOT}", f"[Errno {errno.ENOSPC}]")
_S3_VARIABLES = (
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "AWS_REGION",
    "AWS_ENDPOINT_URL",
)


class MissingBlob(ServerError):
    pass


def new_blob_key() -> str:
    name = new_hex_id("")
    return f"{name[:2]}/{name}"


class Blobs:
    def __init__(self, settings: ServerSettings) -> None:
        self._store: LocalStore | S3Store
        self._folder: Path | None = None
        if settings.files_url:
            self._store = _s3_store(settings.files_url)
        else:
            make_data_folder(settings.data_dir)
            self._folder = settings.data_dir / "files"
            self._folder.mkdir(mode=0o700, exist_ok=True)
            self._store = LocalStore(self._folder)
        self.summary = settings.files_url or str(self._folder)

    async def put(self, key: str, chunks: AsyncIterable[bytes]) -> int:
        """Stores a stream durably, in constant memory, and returns its size."""
        size = 0
        writer = obstore.open_writer_async(
            self._store, key, buffer_size=_PART_BYTES, max_concurrency=2
        )
        try:
            async for chunk in chunks:
                size += len(chunk)
                with _explained():
                    await writer.write(chunk)
            with _explained():
                await writer.close()
                if self._folder:
                    await asyncio.to_thread(_flush_to_disk, self._folder / key)
        except BaseException as error:
            if size >= _PART_BYTES and not self._folder and not isinstance(error, ServerError):
                # S3 keeps, and charges for, the parts of an open upload. obstore cannot abort one.
                with suppress(BaseError, OSError):
                    await asyncio.wait_for(writer.close(), _CLOSE_SECONDS)
            with suppress(ServerError):
                await self.delete(key)
            raise
        return size

    async def open(self, key: str) -> AsyncIterator[bytes]:
        """Fails here, and not at the first chunk, if the content cannot be had."""
        with _explained():
            try:
                result = await obstore.get_async(self._store, key)
            except FileNotFoundError:
                raise MissingBlob(
                    "The file's content is missing from the server's storage."
                ) from None

        async def chunks() -> AsyncIterator[bytes]:
            with _explained():
                if result.meta["size"] <= _READ_BYTES:  # Spares a trip to the library's threads.
                    yield bytes(await result.bytes_async())
                    return
                async for chunk in result.stream(min_chunk_size=_READ_BYTES):
                    yield bytes(chunk)

        return chunks()

    async def read(self, key: str) -> bytes:
        """For content known to be small."""
        return b"".join([chunk async for chunk in await self.open(key)])

    async def has(self, key: str) -> bool:
        with _explained(), suppress(FileNotFoundError):
            await obstore.head_async(self._store, key)
            return True
        return False

    async def delete(self, key: str) -> None:
        with _explained():
            with suppress(FileNotFoundError):
                await obstore.delete_async(self._store, key)
            if self._folder:  # An interrupted write leaves obstore's draft, named KEY#N.
                with suppress(FileNotFoundError):
                    (self._folder / f"{key}#1").unlink()


def cause_of(error: BaseException) -> str:
    """For the operator. Of S3's reply it keeps only the code, as the rest can quote a key."""
    text = str(error.__cause__ or error)
    code = re.search(r"<Code>(\w+)</Code>", text)
    return f"S3 answered {code[1]}" if code else re.split(r"[\n<]", text)[0].rstrip(" .:")


def _s3_store(url: str) -> S3Store:
    # obstore reads the environment itself, but people put these in .env with the other settings.
    saved = read_env_file().values
    config: Any = {
        name.lower(): value
        for name in _S3_VARIABLES
        if (value := os.environ.get(name) or saved.get(name))
    }
    endpoints = [os.environ.get(name) for name in ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT")]
    endpoint = next(filter(None, [*endpoints, config.get("aws_endpoint_url")]), "")
    region = config.get("aws_region") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
    client_options = _proxy_options(endpoint or f"https://s3.{region}.amazonaws.com") | {
        "allow_http": endpoint.startswith("http:"),
        "timeout": "1h",  # It covers a whole download, which goes at its reader's pace.
        "read_timeout": "60s",
    }
    try:
        return S3Store.from_url(
            url,
            config=config,
            client_options=client_options,
            retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=15)},
        )
    except (BaseError, ValueError) as error:
        raise SetupError(
            "Write THREADWELL_FILES_URL as s3://bucket/prefix, and check the AWS_ variables "
            f"({cause_of(error)})."
        ) from None


def _proxy_options(endpoint: str) -> Any:
    """obstore fetches credentials through the same client, so it is given the whole rule."""
    url = URL(endpoint)
    if not (proxy := proxies.configured_proxy(url.scheme)):
        return {}
    own = [] if proxies.proxy_for(url) else [url.host or ""]
    return {"proxy_url": proxy, "proxy_excludes": ",".join(proxies.direct_hosts() + own)}


def _flush_to_disk(path: Path) -> None:
    """obstore leaves this to the operating system, but the database will vouch for the file."""
    for target in (path, path.parent, path.parent.parent):
        descriptor = os.open(target, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (BaseError, OSError) as error:
        log.warning("file_storage_failed", reason=cause_of(error))
        if any(sign in str(error) for sign in _FULL_DISK):
            raise StorageFull("The server's disk is full. The file was not stored.") from error
        raise Unavailable("The server's file storage is unavailable. Retry shortly.") from error
