"""Calls of `web_search` and `image_generation` as items."""

from threadwell.api.responses.items.lookups import Lookups
from threadwell.api.responses.shapes.base import Wire
from threadwell.records.calls import CallDetails


def web_search_item(details: CallDetails, status: str, lookups: Lookups) -> Wire:
    search = details["web_search"]
    action: Wire = {"type": "search", "query": search["query"], "queries": [search["query"]]}
    item: Wire = {"type": "web_search_call", "status": status, "action": action}
    if "web_search_call.action.sources" in lookups.include:
        action["sources"] = [{"type": "url", "url": each["url"]} for each in search["results"]]
    if "web_search_call.results" in lookups.include:
        item["results"] = [
            {
                "type": "text_result",
                "url": each["url"],
                "title": each["title"],
                "snippet": each["snippet"],
            }
            for each in search["results"]
        ]
    return item | _failure(search.get("error"))


def image_item(details: CallDetails, status: str, lookups: Lookups) -> Wire:
    """A run of the Assistants API keeps its picture as a file."""
    image = details["image_generation"]
    in_file = (lookups.image_url(image.get("file_id", "")) or "").partition(",")[2]
    return {
        "type": "image_generation_call",
        "status": "failed" if status == "incomplete" else status,  # It has no such status.
        "result": details.get("image_base64") or in_file or None,
        "revised_prompt": image.get("revised_prompt"),
        "output_format": image.get("output_format"),
        **_failure(image.get("error")),
    }


def _failure(reason: str | None) -> Wire:
    return {"status": "failed", "failure_reason": reason} if reason else {}
