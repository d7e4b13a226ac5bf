"""The Python environment of the bubblewrap sandbox, built once from the image's package list."""

import asyncio
import contextlib
import fcntl
import os
import shutil
import sys
from functools import cached_property, partial
from pathlib import Path

import structlog

from threadwell.bundle import bundled
from threadwell.children import die_with_parent
from threadwell.sandbox.base import SandboxUnavailable, fingerprint, last_words

log = structlog.get_logger()


class Environment:
    """A virtual environment in a cache folder that several servers may share."""

    def __init__(self, cache_dir: Path) -> None:
        self._cache_dir = cache_dir
        self._requirements = bundled("sandbox-image") / "requirements.txt"
        self.python = Path(getattr(sys, "_base_executable", sys.executable)).resolve()

    @cached_property
    def path(self) -> Path:
        parts = [bytes(self.python), sys.version.encode(), self._requirements.read_bytes()]
        return self._cache_dir / f"sandbox-{fingerprint(parts)}"

    def exists(self) -> bool:
        return (self.path / "pyvenv.cfg").exists()

    async def ensure(self) -> None:
        if self.exists():
            return
        try:
            self._cache_dir.mkdir(parents=True, exist_ok=True)
            with self.path.with_suffix(".lock").open("w") as lock:
                while not _try_lock(lock.fileno()):  # noqa: ASYNC110 (another process holds it)
                    await asyncio.sleep(0.2)
                if not self.exists():
                    await self._build()
        except OSError as error:
            raise SandboxUnavailable(
                f"The sandbox's packages cannot be written to {self._cache_dir} "
                f"({error.strerror}): set THREADWELL_SANDBOX_CACHE_DIR to a writable folder."
            ) from None

    async def _build(self) -> None:
        log.info("installing_sandbox_packages", path=str(self.path))
        partial_path = self.path.with_suffix(".partial")
        for leftover in (partial_path, self.path):
            await asyncio.to_thread(shutil.rmtree, leftover, ignore_errors=True)
        python = partial_path / "bin" / "python"
        packages = ("--no-deps", "--only-binary", ":all:", "-r", self._requirements)
        if uv := shutil.which("uv"):
            await _run(self.python, "-m", "venv", "--without-pip", partial_path)
            # Copies, because links would share their permissions with uv's own cache.
            options = ("--compile-bytecode", "--link-mode", "copy", "--python", python)
            await _run(uv, "pip", "install", "--quiet", *options, *packages)
        else:
            await _run(self.python, "-m", "venv", partial_path)
            await _run(python, "-m", "pip", "install", "--quiet", *packages)
        await _run("chmod", "-R", "a+rX", partial_path)  # The sandbox may run as another user.
        partial_path.rename(self.path)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


async def _run(*command: str | Path) -> None:
    process = await asyncio.create_subprocess_exec(
        *command,
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        preexec_fn=partial(die_with_parent, os.getpid()),
    )
    try:
        output, _ = await process.communicate()
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
    if process.returncode:
        # An installer's output can hold the address of a private index, so callers never see it.
        log.error("sandbox_packages_failed", output=last_words(output))
        raise SandboxUnavailable(
            "The sandbox's packages could not be installed: let this machine reach PyPI, "
            "and see the server's log for the installer's output."
        )
