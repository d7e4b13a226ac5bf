"""Azure clients ask for the same routes by other paths."""

import re

from starlette.types import Scope

_AZURE_PATH = re.compile(r"/openai(?:/v1)?(?:/deployments/([^/]+))?(/.*)", re.DOTALL)


def recognise(scope: Scope) -> None:
    """Gives the request its /v1 path, and notes any `deployment` in its scope."""
    if azure := _AZURE_PATH.fullmatch(scope["path"]):
        scope["deployment"], path = azure.groups()
        scope["path"] = f"/v1{path}"
