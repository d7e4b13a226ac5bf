"""Checks that each of OpenAI's operations under the paths in `COVERED` is routed.

Usage: python -m conformance.routes SPEC_FOLDER
"""

import json
import re
import sys
from pathlib import Path

from threadwell.api.application import build_api

COVERED = (
    *("/assistants", "/threads", "/files", "/uploads", "/vector_stores"),
    *("/responses", "/conversations", "/containers"),
)
METHODS = ("get", "post", "put", "patch", "delete")


def operations(document):
    """Methods and paths, whatever their parameters are called."""
    return {
        (method.upper(), re.sub(r"\{\w+}", "{}", path.removeprefix("/v1")))
        for path, item in document["paths"].items()
        for method in item
        if method in METHODS and path.removeprefix("/v1").startswith(COVERED)
    }


def main(folder):
    routed = operations(build_api().openapi())
    passed = failed = 0
    for spec in sorted(Path(folder).glob("*.json")):
        wanted = operations(json.loads(spec.read_bytes()))
        for method, path in sorted(wanted - routed):
            print(f"{spec.name}: {method} {path} is not routed")
        print(f"{spec.name}: {len(wanted & routed)} of {len(wanted)} operations are routed")
        passed, failed = passed + len(wanted & routed), failed + len(wanted - routed)
    print(f"{passed} passed, {failed} failed")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
