"""Opens the data folder and the backup that an earlier release wrote, killed in mid-run.

Usage: python -m conformance.upgrade [COMMIT]

It needs the repository's history, bubblewrap, and that commit's packages where they differ.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from conformance.upgrade import release, writing
from conformance.upgrade.checks import CHECKS
from conformance.upgrade.reading import differences, read_everything
from tests.support.markers import places_of
from tests.support.model import ScriptedModel
from tests.support.server import Server

LAST_RELEASE = "33dea27"


def main(commit: str, folder: Path) -> None:
    model = ScriptedModel()
    settings = {
        "model_base_url": model.url,
        "model_context_window": 128_000,
        "api_key": None,
        "sandbox": "bubblewrap",
        "sandbox_spares": 0,
        "run_ttl_seconds": 3600,
    }
    program = release.unpack(commit, folder)
    with Server(folder / "upgraded", program=program, **settings) as old:
        made = writing.write(old, model)
        assert places_of(old, made.left_behind), "there is nothing for the upgrade to remove"
        before = read_projects(old, made)
        old.command("backup", folder / "backup").check_returncode()
        old.kill()

    print(f"The data folder of {commit}")
    examine(Server(old.folder, "serve", "--no-jobs", **settings), model, made, before)
    print(f"The backup of {commit}")
    restored = Server(folder / "restored", "serve", "--no-jobs", **settings | {"api_key": old.key})
    restored.command("restore", folder / "backup").check_returncode()
    examine(restored, model, made, before)


def read_projects(server: Server, made: SimpleNamespace) -> dict[str, Any]:
    """But for the one thread that quotes a deleted file, which the upgrade changes."""
    own = read_everything(server).items()
    kept = {path: seen for path, seen in own if made.scrubbed_run.thread_id not in path}
    return kept | {"another project": read_everything(server, made.other_key)}


def examine(server: Server, model: ScriptedModel, made: SimpleNamespace, before: Any) -> None:
    """The worker comes later, so that nothing has moved when the objects are compared."""
    with server:
        if changed := list(differences(before, read_projects(server, made))):
            sys.exit("\n".join(changed))
        print(f"  ok  {len(before)} lists and contents are the same")
        with Server(server.folder, "worker", **server.settings):
            for check in CHECKS:
                check(server, server.client(), model, made)
                print(f"  ok  {check.__name__.replace('_', ' ')}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)
    with tempfile.TemporaryDirectory(prefix="threadwell-upgrade-") as temporary:
        main(sys.argv[1] if len(sys.argv) > 1 else LAST_RELEASE, Path(temporary))
