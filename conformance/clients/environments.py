"""An environment for each set of packages, kept under .venv/clients."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / ".venv" / "clients"
UV = shutil.which(
    "uv", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
)


@dataclass(frozen=True)
class Python:
    """`packages` are what a user would ask for. requirements/NAME.txt pins all that they bring."""

    name: str
    packages: tuple[str, ...]
    least_python: tuple[int, int] = (3, 11)

    @property
    def pins(self):
        return HERE / "requirements" / f"{self.name}.txt"

    @property
    def interpreter(self):
        return CACHE / self.name / "bin" / "python"

    @property
    def variables(self):
        return {}

    def install(self):
        folder, pins = CACHE / self.name, ["--no-deps", "--requirement", self.pins]
        python = _python(self.least_python, self.name)
        if UV:
            create = [UV, "venv", "--quiet", "--python", python, folder]
            fill = [UV, "pip", "install", "--quiet", "--python", self.interpreter, *pins]
        else:
            create = [python, "-m", "venv", folder]
            fill = [self.interpreter, "-m", "pip", "install", "--quiet", *pins]
        _build(folder, self.pins.read_text(), create, fill)

    def pin(self):
        version = ".".join(map(str, self.least_python))
        options = ["--universal", "--python-version", version, "--no-header", "--no-annotate"]
        command = [
            UV or "uv",
            "pip",
            "compile",
            "-",
            "--quiet",
            *options,
            "--output-file",
            self.pins,
        ]
        subprocess.run(command, input="\n".join(self.packages), text=True, check=True)


@dataclass(frozen=True)
class Node:
    name: str
    packages: tuple[str, ...]

    @property
    def interpreter(self):
        return "node"

    @property
    def variables(self):
        return {"NODE_PATH": str(CACHE / self.name / "node_modules")}

    def install(self):
        folder = CACHE / self.name
        options = ["--no-save", "--no-audit", "--no-fund", "--ignore-scripts", "--loglevel=error"]
        fill = ["npm", "install", "--prefix", folder, *options, *self.packages]
        _build(folder, " ".join(self.packages), fill)

    def pin(self):
        """npm chooses the versions of what little these depend on."""


def _python(least, user):
    """This Python if it is new enough, or else a newer one from PATH or from pyenv."""
    if sys.version_info >= least:
        return sys.executable
    for version in (f"3.{minor}" for minor in range(least[1], 15)):
        if program := shutil.which(f"python{version}"):
            asking = [program, "-c", "import sys; print(sys.executable)"]
            variables = os.environ | {"PYENV_VERSION": version}
            found = subprocess.run(
                asking, env=variables, capture_output=True, text=True, check=False
            )
            if found.returncode == 0:
                return found.stdout.strip()
    sys.exit(f"Installing {user} needs Python {least[0]}.{least[1]} or later on PATH.")


def _build(folder, contents, *commands):
    stamp = folder / ".installed"
    if stamp.exists() and stamp.read_text() == contents:
        return
    print(f"Installing {folder.name} ...", file=sys.stderr)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for command in commands:
        if not shutil.which(command[0]):
            sys.exit(f"Installing {folder.name} needs {command[0]}, which is not on PATH.")
        subprocess.run(command, stdout=sys.stderr, check=True)
    stamp.write_text(contents)
