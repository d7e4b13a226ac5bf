"""What a tool call or a message looks like once some files are gone."""

from collections.abc import Set

from threadwell.records.calls import ToolCall
from threadwell.records.parts import Annotation, Part
from threadwell.records.places import headed

HITS_REMOVED = "[Results from a deleted file were removed.]"
LOGS_REMOVED = "[This output was removed, as a file that the code could read was deleted.]"


def sources_of(call: ToolCall) -> set[str]:
    """The files whose text the call's result may hold."""
    details = call["details"]
    found = (hit["file_id"] for hit in details.get("hits", []))
    return {*found, *details.get("named", []), *details.get("input_ids", [])}


def call_without(call: ToolCall, file_ids: Set[str]) -> ToolCall:
    if file_ids.isdisjoint(sources_of(call)):
        return call
    details = call["details"].copy()
    if "hits" in details:
        details["hits"] = hits = [hit for hit in details["hits"] if hit["file_id"] not in file_ids]
        details["named"] = []
        passages = (headed(hit["marker"], hit["text"], hit.get("marks", ())) for hit in hits)
        output = "\n\n".join([*passages, HITS_REMOVED])
    else:  # Nothing tells which of its inputs the code printed.
        details["logs"] = output = LOGS_REMOVED
        details["input_ids"] = []
    return {**call, "output": output, "details": details}


def part_without(part: Part, file_ids: Set[str]) -> Part:
    """A citation loses its quote. It stays, since its marker is in the text."""
    if part["kind"] != "text":
        return part
    annotations: list[Annotation] = [
        {**each, "quote": ""}
        if each["kind"] != "url_citation" and each["file_id"] in file_ids
        else each
        for each in part["annotations"]
    ]
    return {**part, "annotations": annotations}
