"""Installs packages with uv or pip, from wherever the user has told either of them to look.

It also runs before anything is installed, so it imports only the standard library.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

# pip's options, with uv's variable for each, and what it puts between several values.
_LISTS = {
    "index-url": ("UV_INDEX_URL", " "),
    "extra-index-url": ("UV_EXTRA_INDEX_URL", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "trusted-host": ("UV_INSECURE_HOST", " "),
    "constraint": ("UV_CONSTRAINT", " "),
}
_SOURCES = ("index", "default-index", "index-url", "extra-index-url", "find-links", "offline")


@dataclass(frozen=True)
class Installer:
    name: Literal["uv", "pip"]
    command: list[str]  # Up to the word `install` and its first options.
    env: dict[str, str] = field(repr=False)

    def run(self, *arguments: str | Path) -> bool:
        """Whether it worked. Its progress and complaints go to standard error."""
        return not subprocess.call([*self.command, *arguments], env=self.env, stdout=2)


def installers(python: Path) -> Iterator[Installer]:
    """The ways to install into the environment of `python`, to be tried in turn."""
    if uv := find_uv(python):
        options, env = uv_configuration()
        yield Installer("uv", [uv, "pip", "install", "--python", str(python), *options], env)
        if _uv_has_own_sources():  # pip would look where the user chose not to.
            return
    if pip := pip_installer(python):
        yield pip


def find_uv(python: Path) -> str | None:
    """uv sets UV for the builds that it runs."""
    beside = os.pathsep.join([str(python.parent), str(Path(sys.executable).parent)])
    return shutil.which(os.environ.get("UV", "uv")) or shutil.which("uv", path=beside)


def pip_installer(python: Path) -> Installer | None:
    if not (pip := _pip()):
        return None
    command = [*pip, "--python", str(python), "install", "--disable-pip-version-check"]
    return Installer("pip", [*command, "--no-user"], os.environ | {"PIP_REQUIRE_VIRTUALENV": "0"})


def uv_configuration() -> tuple[list[str], dict[str, str]]:
    """Options and an environment with which uv, which ignores pip's settings, follows them."""
    pip, own_sources = _pip_settings(), _uv_has_own_sources()
    # The second is the first's name in older releases.
    env = {"UV_SYSTEM_CERTS": "1", "UV_NATIVE_TLS": "1"}
    for option, variable in (("cert", "SSL_CERT_FILE"), ("client-cert", "SSL_CLIENT_CERT")):
        if path := pip.get(option):
            env[variable] = str(Path(path).expanduser())
    if proxy := pip.get("proxy"):
        env |= {"HTTP_PROXY": proxy, "HTTPS_PROXY": proxy}
    if own_sources:
        return [], env | dict(os.environ)

    for option, (variable, separator) in _LISTS.items():
        if values := pip.get(option, "").split():
            env[variable] = separator.join(values)
    # As pip does. uv would stop at the first index that has any version of a package.
    env["UV_INDEX_STRATEGY"] = "unsafe-best-match"
    no_index = pip.get("no-index", "").lower() in ("1", "true", "yes", "on")
    return ["--no-index"] if no_index else [], env | dict(os.environ)


def _uv_has_own_sources() -> bool:
    if any(os.environ.get("UV_" + name.upper().replace("-", "_")) for name in _SOURCES):
        return True
    folders = [os.environ.get("XDG_CONFIG_HOME") or Path("~/.config").expanduser(), "/etc"]
    folders += os.environ.get("XDG_CONFIG_DIRS", "/etc/xdg").split(":")
    files = [os.environ.get("UV_CONFIG_FILE", "uv.toml"), *(f"{at}/uv/uv.toml" for at in folders)]
    for file in files:
        with suppress(OSError):
            setting = rf"^[\s\[]*(pip\.)?(no-index|{'|'.join(_SOURCES)})\s*[]=]"
            if re.search(setting, Path(file).read_text(errors="replace"), re.MULTILINE):
                return True
    return False


def _pip_settings() -> dict[str, str]:
    """As `pip install` would see them. pip is asked, since it knows where its files are."""
    if not (pip := _pip()):
        return {}
    listed = subprocess.run([*pip, "config", "list"], capture_output=True, text=True).stdout
    return {
        option: ast.literal_eval(value)
        for section in ("global", "install", ":env:")
        for option, value in re.findall(rf"^{section}\.([\w-]+)=(['\"].*)$", listed, re.MULTILINE)
    }


@cache
def _pip() -> list[str] | None:
    """This environment's, or that of the Python behind it, or the copy kept for `ensurepip`."""
    if find_spec("pip"):
        return [sys.executable, "-m", "pip"]
    base = getattr(sys, "_base_executable", sys.executable)
    if not subprocess.run([base, "-c", "import pip"], capture_output=True).returncode:
        return [base, "-m", "pip"]
    spec = find_spec("ensurepip")
    folders = [Path(spec.origin).with_name("_bundled")] if spec and spec.origin else []
    for folder in [*folders, Path("/usr/share/python-wheels")]:
        for wheel in folder.glob("pip-*.whl"):
            return [sys.executable, str(wheel / "pip")]
    return None
