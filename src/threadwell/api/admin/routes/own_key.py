"""/v1/key"""

from threadwell.api.admin.shapes.keys import OwnKeyObject, own_key_object
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import Route, new_router


class _AnyKeyRoute(Route):
    audience = "anyone"
    reads_storage = False


router = new_router("Keys", route_class=_AnyKeyRoute)


@router.get("/key")
async def get_own_key(caller: Caller) -> OwnKeyObject:
    """Describes the key that asks, whatever its kind."""
    return own_key_object(caller.key, caller.project)
