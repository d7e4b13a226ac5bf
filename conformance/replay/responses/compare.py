"""Compares replies whose objects are told apart by `type`, and streams item by item."""

import difflib

from conformance.replay import compare
from conformance.replay.compare import Comparison, Difference

# Compared by type alone: they depend on the model, or on contents that were not saved.
_FREE = {
    "code_interpreter_call": ("code", "outputs[].url"),
    "file_search_call": ("results[].text", "results[].filename", "results[].file_id"),
    "tool.mcp": ("server_url",),
    "response.code_interpreter_call_code.done": ("code",),
    "response.reasoning_summary_text.done": ("text",),
    "response.reasoning_summary_part.done": ("part.text",),
}
_SEALED = "encrypted_content"
_CITATIONS = ("file_citation", "container_file_citation", "url_citation")


def differences(exchange, live, ids):
    return compare.differences(exchange, live, ids, _ItemComparison)


class _ItemComparison(Comparison):
    def events(self, recorded, live):
        recorded, live = _outline(recorded), _outline(live)
        names = [[event["event"] for event in events] for events in (recorded, live)]
        for change, *ends in difflib.SequenceMatcher(None, *names, autojunk=False).get_opcodes():
            theirs, ours = recorded[ends[0] : ends[1]], live[ends[2] : ends[3]]
            if change == "equal":
                for their, our in zip(theirs, ours, strict=True):
                    yield from self.values(their["data"], our["data"], their["event"], "")
            else:
                yield from (Difference("stream", each["event"], "missing") for each in theirs)
                yield from (Difference("stream", each["event"], "extra") for each in ours)

    def values(self, recorded, live, kind, path):
        if (kind, path) == ("reasoning", "summary") and recorded:  # Its parts are the model's.
            recorded = [{**recorded[0], "text": summary_text(recorded)}]
        if path == "results" and recorded and live:
            recorded, live = recorded[:1], live[:1]
        if (kind, path) == ("response", "tools"):
            return self._tools(recorded, live)
        return super().values(recorded, live, kind, path)

    def _tools(self, recorded, live):
        """Pairs them by name, so that one out of place does not make all the others differ."""
        theirs, ours = (
            {(tool.get("type"), tool.get("name"), tool.get("server_label")): tool for tool in tools}
            for tools in (recorded, live)
        )
        if list(theirs) != list(ours):
            yield Difference("response", "tools", "order", list(theirs), list(ours))
        for name in theirs.keys() & ours.keys():
            yield from self.values(theirs[name], ours[name], "response", "tools[]")

    def _kind_of(self, recorded, path):
        kind = recorded.get("type")
        if path == "tools[]" and kind:
            return f"tool.{kind}"
        is_item = path in ("", "item", "output[]", "data[]") and "id" in recorded
        is_named = is_item or kind in _CITATIONS or kind == "output_text"
        return super()._kind_of(recorded, path) or (kind if is_named else None)

    def _are_alike(self, recorded, live, kind, path):
        if path == _SEALED:
            self._ids[recorded] = live
        if path in (_SEALED, "sequence_number", "delta", *_FREE.get(kind, ())):
            return bool(recorded) == bool(live)
        if path == "error.message":  # Threadwell may go on to say more.
            return live.startswith(compare.mapped(recorded, self._ids))
        if path == "model":  # The hosted service added a date or a variant to the name.
            return recorded.startswith(live)
        if path in ("index", "start_index", "end_index"):
            return recorded == live
        return super()._are_alike(recorded, live, kind, path)


def summary_text(parts):
    return "\n\n".join(part["text"] for part in parts)


def _outline(events):
    """Each item's events together, and the first of each name, since their number is free."""
    by_item = {}
    for event in events:
        data = event["data"]
        holder = data.get("output_index") if isinstance(data, dict) else None
        named = by_item.setdefault(event["event"] if holder is None else holder, {})
        named.setdefault(event["event"], event)
    return [event for named in by_item.values() for event in named.values()]
