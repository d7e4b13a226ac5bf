"""What the admin routes share."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from threadwell.api.admin.shapes.base import AdminPage
from threadwell.api.http.routing import Route
from threadwell.errors import NotFound

T = TypeVar("T")


class AdminRoute(Route):
    """`caller.project` is the one in the path, or else one that owns nothing."""

    audience = "admin"
    remembers_replies = False  # Some hold a key's secret, which is never stored.


def page_of(
    everything: Sequence[T],
    query: AdminPage,
    noun: str,
    id_of: Callable[[T], str],
    is_wanted: Callable[[T], bool],
) -> tuple[list[T], bool]:
    """One that is not wanted, such as a key that was just revoked, still works as a cursor."""
    ordered = list(everything if query.order == "asc" else reversed(everything))
    if query.after:
        ids = [id_of(each) for each in ordered]
        if query.after not in ids:
            raise NotFound.of(noun, query.after)
        ordered = ordered[ids.index(query.after) + 1 :]
    wanted = [each for each in ordered if is_wanted(each)]
    return wanted[: query.limit], len(wanted) > query.limit
