"""Finds the folders that sit at the top of a checkout and inside an installed wheel."""

from pathlib import Path
from typing import Literal


def bundled(name: Literal["embedder", "migrations", "sandbox-image"]) -> Path:
    package = Path(__file__).resolve().parent
    checkout = package.parents[1]
    return checkout / name if package.parent.name == "src" else package / "bundled" / name
