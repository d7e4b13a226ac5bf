"""An environment for each set of packages, kept under .venv/clients."""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / ".venv" / "clients"


@dataclass(frozen=True)
class Python:
    """`packages` are what a user would ask for. requirements/NAME.txt pins all that they bring."""

    name: str
    packages: tuple[str, ...]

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
        if shutil.which("uv"):
            create = ["uv", "venv", "--quiet", "--python", sys.executable, folder]
            fill = ["uv", "pip", "install", "--quiet", "--python", self.interpreter, *pins]
        else:
            create = [sys.executable, "-m", "venv", folder]
            fill = [self.interpreter, "-m", "pip", "install", "--quiet", *pins]
        _build(folder, self.pins.read_text(), create, fill)

    def pin(self):
        options = ["--universal", "--python-version", "3.11", "--no-header", "--no-annotate"]
        command = ["uv", "pip", "compile", "-", "--quiet", *options, "--output-file", self.pins]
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
        """The SDK has no dependencies, so its own version pins everything."""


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
