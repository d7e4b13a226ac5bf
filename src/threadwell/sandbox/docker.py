"""Sandboxes as containers, on the engine that the `docker` command would use."""

import asyncio
import contextlib
import io
import os
import socket
import tarfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property
from typing import Any, TypeVar

import docker
from docker.errors import DockerException, ImageNotFound

from threadwell.bundle import bundled
from threadwell.sandbox.base import (
    SandboxUnavailable,
    fingerprint,
    last_words,
    process_ceiling,
    writable_folders,
)
from threadwell.sandbox.container import Container
from threadwell.sandbox.preparation import Preparation
from threadwell.settings import Settings

_T = TypeVar("_T")

LABEL = "threadwell.sandbox"
_UNSTARTED_SECONDS = 300  # No live server takes this long between creating and starting.
_BUILD_SILENCE_SECONDS = 900
_DRIVER_BYTES = 256 * 2**20
_ENGINE_ERRORS = (DockerException, OSError)  # The errors of `requests` are OSErrors.


class Docker:
    name = "docker"
    confinement = None

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._client: docker.DockerClient | None = None
        self._build_lock = asyncio.Lock()
        self._preparation = Preparation(self.name)

    @property
    def is_preparing(self) -> bool:
        return self._preparation.step is not None

    @cached_property
    def image(self) -> str:
        if self._settings.sandbox_image:
            return self._settings.sandbox_image
        base = self._settings.sandbox_base_image.encode()
        return f"threadwell-sandbox:{fingerprint([base, *_image_files().values()])}"

    async def probe(self) -> bool:
        try:
            return await _in_thread(self._has_image)
        except _ENGINE_ERRORS as error:
            raise SandboxUnavailable(
                f"No Docker engine answers ({_reason(error)}): start one, "
                "let this user reach its socket, or set DOCKER_HOST."
            ) from None

    async def start(self) -> Container:
        async with self._build_lock:
            if not await self.probe():
                lock = (
                    self._settings.sandbox_cache_dir / f"{fingerprint([self.image.encode()])}.lock"
                )
                async with self._preparation.under_way(lock):
                    if not await self.probe():
                        await _in_thread(self._build)
        try:
            container_id, connection = await _in_thread(self._run)
        except _ENGINE_ERRORS as error:
            raise SandboxUnavailable(
                f"Docker could not start a sandbox ({_reason(error)}): "
                "check the engine and the THREADWELL_SANDBOX_ settings."
            ) from None
        reader, writer = await asyncio.open_connection(sock=connection, limit=2**18)
        return Container(reader, writer, lambda: _in_thread(lambda: self._remove(container_id)))

    async def remove_orphans(self) -> None:
        """A running container ends when its channel closes, so only stopped ones can be orphans."""

        def remove_stopped() -> None:
            stopped = {"label": LABEL, "status": ["created", "exited", "dead"]}
            for container in self._api.containers(all=True, filters=stopped):
                age = time.time() - container["Created"]
                if container["State"] != "created" or age > _UNSTARTED_SECONDS:
                    self._remove(container["Id"])

        with contextlib.suppress(*_ENGINE_ERRORS):
            await _in_thread(remove_stopped)

    def close(self) -> None:
        if self._client:
            self._client.close()

    @property
    def _api(self) -> Any:
        if self._client is None:
            client = docker.from_env(timeout=30)
            if not client.api.base_url.startswith(("http://", "http+docker://localhost")):
                raise DockerException("only a Unix socket or plain TCP can carry the channel")
            self._client = client
        return self._client.api

    def _has_image(self) -> bool:
        try:
            self._api.inspect_image(self.image)
        except ImageNotFound:
            return False
        return True

    def _build(self) -> None:
        context = io.BytesIO()
        with tarfile.open(fileobj=context, mode="w") as archive:
            for name, content in _image_files().items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
        context.seek(0)
        output = ""
        try:
            for event in self._api.build(
                fileobj=context,
                custom_context=True,
                tag=self.image,
                buildargs={"BASE_IMAGE": self._settings.sandbox_base_image},
                forcerm=True,
                decode=True,
                timeout=_BUILD_SILENCE_SECONDS,
            ):
                self._preparation.read(event.get("stream", ""))
                output = output[-1000:] + event.get("stream", "")
                if "error" in event:
                    raise DockerException(f"{last_words(output)[-200:]} {event['error'][-200:]}")
        except _ENGINE_ERRORS as error:
            raise SandboxUnavailable(
                f"The sandbox image could not be built ({_reason(error)}): let Docker reach "
                "its base image and PyPI, or name a built one in THREADWELL_SANDBOX_IMAGE."
            ) from None

    def _run(self) -> tuple[str, socket.socket]:
        container_id = self._api.create_container_from_config(self._configuration())["Id"]
        try:
            streams = {"stdin": 1, "stdout": 1, "stderr": 1, "stream": 1}
            attached = self._api.attach_socket(container_id, params=streams)
            with contextlib.closing(attached._response):
                self._api.start(container_id)
                return container_id, socket.socket(fileno=os.dup(attached.fileno()))
        except BaseException:
            self._remove(container_id)
            raise

    def _configuration(self) -> dict[str, Any]:
        settings = self._settings
        folders = writable_folders(settings)
        # Files count as the container's memory. The driver holds the code to its own share.
        memory = settings.sandbox_memory_bytes + sum(folders.values()) + _DRIVER_BYTES
        return {
            "Image": self.image,
            "Labels": {LABEL: "1"},
            "User": "65534:65534",
            "Hostname": "sandbox",
            "OpenStdin": True,
            "StdinOnce": True,  # When the server dies, the driver reads the end of its input.
            "HostConfig": {
                "AutoRemove": True,
                "Init": False,  # The driver must be the first process.
                "Runtime": settings.sandbox_runtime or "",
                "NetworkMode": "none",
                "CapDrop": ["ALL"],
                "SecurityOpt": ["no-new-privileges"],
                "ReadonlyRootfs": True,
                "IpcMode": "none",
                "Tmpfs": {
                    folder: f"size={size},mode=1777,exec" for folder, size in folders.items()
                },
                "Memory": memory,
                "MemorySwap": memory,
                "PidsLimit": process_ceiling(settings),
                "CpuPeriod": 100_000,
                "CpuQuota": 100_000 * settings.sandbox_cpus,
                "LogConfig": {"Type": "none"},  # Or the engine would keep a copy of the channel.
            },
        }

    def _remove(self, container_id: str) -> None:
        with contextlib.suppress(*_ENGINE_ERRORS):  # It is removing itself, or the engine is down.
            self._api.remove_container(container_id, force=True)


def _image_files() -> dict[str, bytes]:
    folder = bundled("sandbox-image")
    paths = [folder / "Dockerfile", folder / "requirements.txt", *sorted(folder.glob("*/*.py"))]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def _reason(error: BaseException) -> str:
    """The innermost cause, which is the readable one."""
    if explanation := getattr(error, "explanation", None):
        return last_words(explanation)
    while cause := error.__cause__ or error.__context__:
        error = cause
    return last_words(getattr(error, "strerror", None) or str(error))


async def _in_thread(work: Callable[[], _T]) -> _T:
    """Like `asyncio.to_thread`, except that a long build does not keep the server from exiting."""
    future: Future[_T] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
