"""Makes an earlier commit runnable, on those of this environment's packages that it shares."""

import io
import shutil
import subprocess
import sysconfig
import tarfile
import venv
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from threadwell.installers import installers

ROOT = Path(__file__).resolve().parents[2]


def unpack(commit: str, folder: Path) -> list[str]:
    """Returns the command that runs its `threadwell`."""
    source, environment = folder / "source", folder / "venv"
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(source, filter="data")
    # With today's list it takes the sandbox that is already built, which stores nothing itself.
    shutil.copy(ROOT / "sandbox-image/requirements.txt", source / "sandbox-image")

    venv.create(environment, symlinks=True)
    python = environment / "bin/python"
    if lacking := _lacking(source / "requirements/server.txt"):
        tries = (each.run("--quiet", "--no-deps", *lacking) for each in installers(python))
        assert any(tries), f"{lacking} could not be installed"
    [packages] = environment.glob("lib/*/site-packages")
    (packages / "shared.pth").write_text(f"{source / 'src'}\n{sysconfig.get_path('purelib')}\n")

    where = [python, "-c", "import threadwell; print(threadwell.__file__)"]
    assert subprocess.check_output(where, text=True).startswith(str(source))
    return [str(python), "-m", "threadwell"]


def _lacking(pins: Path) -> list[str]:
    installed = {_key(each.name): each.version for each in metadata.distributions()}
    lines = (line.partition("#")[0].strip() for line in pins.read_text().splitlines())
    return [
        f"{pin.name}{pin.specifier}"
        for pin in map(Requirement, filter(None, lines))
        if (not pin.marker or pin.marker.evaluate())
        and installed.get(_key(pin.name), "0") not in pin.specifier
    ]


def _key(name: str) -> str:
    return name.lower().replace("_", "-").replace(".", "-")
