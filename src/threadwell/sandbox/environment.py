"""The Python environment of the bubblewrap sandbox, built once from the image's package list."""

import asyncio
import contextlib
import os
import platform
import shutil
import sys
from functools import cached_property
from pathlib import Path

import structlog

from threadwell.bundle import bundled
from threadwell.children import die_with_parent
from threadwell.installers import installers
from threadwell.sandbox.base import SandboxUnavailable, fingerprint, last_words
from threadwell.sandbox.preparation import Preparation

log = structlog.get_logger()


class Environment:
    """A virtual environment in a cache folder that several servers may share."""

    def __init__(self, cache_dir: Path) -> None:
        self.preparation = Preparation("bubblewrap")
        self._building = asyncio.Lock()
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
        try:
            async with self._building:
                if self.exists():
                    return
                self._cache_dir.mkdir(parents=True, exist_ok=True)
                async with self.preparation.under_way(self.path.with_suffix(".lock")):
                    if not self.exists():
                        await self._build()
        except OSError as error:
            raise SandboxUnavailable(
                f"The sandbox's packages cannot be written to {self._cache_dir} "
                f"({error.strerror}): set THREADWELL_SANDBOX_CACHE_DIR to a writable folder."
            ) from None

    async def _build(self) -> None:
        partial_path = self.path.with_suffix(".partial")
        for leftover in (partial_path, self.path):
            await asyncio.to_thread(shutil.rmtree, leftover, ignore_errors=True)
        partial_path.mkdir()  # So that a folder that cannot be written is named as the cause.
        python = partial_path / "bin" / "python"
        pins = filter(_has_wheel_here, self._pins())
        packages = ("--no-deps", "--only-binary", ":all:", *pins)
        if not await self._installed_with_uv(python, packages):
            await self._run(self.python, "-m", "venv", partial_path)
            await self._run(python, "-m", "pip", "install", *packages)
        await self._run("chmod", "-R", "a+rX", partial_path)  # The sandbox may run as another user.
        partial_path.rename(self.path)

    async def _installed_with_uv(self, python: Path, packages: tuple[str, ...]) -> bool:
        """False leaves it to pip."""
        found = await asyncio.to_thread(lambda: {each.name: each for each in installers(python)})
        if not (uv := found.get("uv")):
            return False
        await self._run(self.python, "-m", "venv", "--without-pip", python.parents[1])
        # Copies, because links would share their permissions with uv's own cache.
        options = ("--compile-bytecode", "--link-mode", "copy")
        try:
            await self._run(*uv.command, *options, *packages, env=uv.env)
        except SandboxUnavailable:
            if "pip" not in found:
                raise
            return False
        return True

    def _pins(self) -> list[str]:
        lines = (
            line.partition("#")[0].strip() for line in self._requirements.read_text().split("\n")
        )
        return list(filter(None, lines))

    async def _run(self, *command: str | Path, env: dict[str, str] | None = None) -> None:
        server = os.getpid()

        def stay_in_the_background() -> None:
            die_with_parent(server)
            os.nice(10)

        process = await asyncio.create_subprocess_exec(
            *command,
            env=env,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            preexec_fn=stay_in_the_background,
        )
        assert process.stdout
        output = b""
        try:
            while more := await process.stdout.read(2**16):
                self.preparation.read(more.decode(errors="replace"))
                output = output[-1000:] + more
            await process.wait()
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
        if process.returncode:
            # An installer's output can hold the address of a private index: callers never see it.
            log.error("sandbox_packages_failed", output=last_words(output))
            raise SandboxUnavailable(
                "The sandbox's packages could not be installed: let this machine reach PyPI, "
                "and see the server's log for the installer's output."
            )


def _has_wheel_here(pin: str) -> bool:
    """One reader of old Word files is not worth the whole sandbox."""
    if not pin.startswith("office-oxide==") or platform.machine() != "x86_64":
        return True
    library, version = platform.libc_ver()
    return library != "glibc" or tuple(map(int, version.split(".")[:2])) >= (2, 34)
