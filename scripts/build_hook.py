"""Puts the built-in embedder's files into the wheel, so that a server never downloads them."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "src"))

from threadwell.bundle import bundled
from threadwell.errors import SetupError
from threadwell.retrieval import embedder_files


class EmbedderFiles(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            folder = bundled("embedder")
        else:
            self._scratch = TemporaryDirectory()  # The source may be read-only.
            folder = Path(self._scratch.name)
            build_data["force_include"][str(folder)] = "threadwell/bundled/embedder"
        try:
            if not embedder_files.is_complete(folder):
                embedder_files.fetch(folder)
        except SetupError as error:
            sys.exit(str(error))
