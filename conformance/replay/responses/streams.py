"""What must hold of any stream, whatever the model wrote."""

from collections import defaultdict

_WHOLE_FIELDS = ("text", "arguments", "input", "code", "diff")


def faults(events):
    *told, last = (event["data"] for event in events)
    if last != "[DONE]":
        return ["the stream does not end with [DONE]"]
    found = [*_of_items(told), *_of_deltas(told)]
    first = told[0]["sequence_number"]
    if [each["sequence_number"] for each in told] != list(range(first, first + len(told))):
        found.append("the events are not numbered one by one")
    if any(event["event"] != event["data"]["type"] for event in events[:-1]):
        found.append("an event's name is not its type")
    return found


def _of_items(told):
    done, open_index = [], None
    for event in told:
        index = event.get("output_index")
        if event["type"] == "response.output_item.added" and open_index is None:
            open_index = len(done)
        if index != open_index:
            yield f"{event['type']} is outside its item"
        if event["type"] == "response.output_item.done":
            done.append(event["item"])
            open_index = None
    if _unsealed(done) != _unsealed(told[-1]["response"]["output"]):
        yield "the items that were streamed are not the response's output"


def _of_deltas(told):
    pieces = defaultdict(str)
    for event in told:
        name, _, stage = event["type"].rpartition(".")
        place = name, event.get("output_index")
        if stage == "delta":
            pieces[place] += event["delta"]
        elif stage == "done" and any(
            event[f] != pieces[place] for f in event.keys() & _WHOLE_FIELDS
        ):
            yield f"the deltas of {name} do not add up"


def _unsealed(items):
    """Sealing gives other bytes each time."""
    return [{**item, "encrypted_content": "encrypted_content" in item} for item in items]
