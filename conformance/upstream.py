"""Decodes recorded backend replies with the server's own decoder, and compares with index.json.

Usage: python conformance/upstream.py FOLDER
"""

import json
import sys
from pathlib import Path

from threadwell.llm.protocols.chat_reply import Decoder
from threadwell.llm.protocols.faults import Fault, Kind, fault_of_response
from threadwell.llm.protocols.payloads import PayloadReader
from threadwell.llm.repairs import catalog
from threadwell.llm.reply import CallArguments, CallStarted, Finished, Text

# Each recording is read whole, and again in pieces that cut lines and characters.
PIECE_SIZES = (1 << 20, 7)
KINDS = {
    "auth": Kind.AUTH,
    "context_overflow": Kind.OVERFLOW,
    "midstream": Kind.REFUSED,
    "rate_limit": Kind.RATE_LIMIT,
    "tool_use_failed": Kind.BAD_CALL,
    "unsupported_parameter": Kind.REFUSED,
}


def decode(body: bytes, piece_size: int) -> tuple[dict, Fault | None]:
    reader, decoder, fault = PayloadReader(), Decoder("recording"), None
    pieces = [body[start : start + piece_size] for start in range(0, len(body), piece_size)]
    try:
        for piece in [*pieces, b""]:
            for payload in reader.feed(piece):
                decoder.feed(payload)
        decoder.finish({})
    except Fault as error:
        fault = error

    text, calls = "", []
    usage = decoder.usage and {
        name: decoder.usage[name] for name in ("prompt_tokens", "completion_tokens", "total_tokens")
    }
    for event in decoder.events:
        match event:
            case Text():
                text += event.text
            case CallStarted():
                calls.append({"id": "", "name": event.name, "arguments": ""})
            case CallArguments():
                calls[event.index]["arguments"] += event.fragment
            case Finished():
                for call, state in zip(calls, event.call_states, strict=True):
                    call["id"] = state["fields"].get("id", "") if state else ""
                if usage:  # Without it, the event holds an estimate.
                    usage["prompt_tokens"] = event.usage.prompt_tokens
                    usage["completion_tokens"] = event.usage.completion_tokens
    decoded = {
        "text": text,
        "reasoning": "".join(decoder.reasoning),
        "tool_calls": calls,
        "finish_reason": decoder.finish_reason,
        "usage": usage,
    }
    return decoded, fault


def fault_mismatches(fault: Fault | None, expected: dict) -> list[str]:
    if fault is None or "error" not in expected:
        agreed = fault is None and "error" not in expected
        return [] if agreed else [f"error: got {fault!r}, expected {expected.get('error')!r}"]
    problems = []
    if fault.kind is not KINDS[expected["error_kind"]]:
        problems.append(f"error kind: got {fault.kind}, expected {expected['error_kind']}")
    if expected["error"]["message"] not in fault.detail:
        problems.append(f"error message: got {fault.detail!r}")
    if isinstance(code := expected["error"]["code"], str) and fault.code != code:
        problems.append(f"error code: got {fault.code!r}, expected {code!r}")
    refused_parameter = expected["error_kind"] == "unsupported_parameter"
    if refused_parameter and not catalog.find(fault, {fault.param or "": 1}, []):
        problems.append("no repair for the refused parameter")
    return problems


def mismatches(entry: dict, body: bytes) -> list[str]:
    expected = entry["expected"]
    if entry["http_status"] != 200:
        fault = fault_of_response(entry["http_status"], entry.get("headers", {}), body)
        return fault_mismatches(fault, expected)
    problems = []
    for piece_size in PIECE_SIZES:
        decoded, fault = decode(body, piece_size)
        problems += fault_mismatches(fault, expected)
        problems += [
            f"{name}: got {value!r}, expected {expected[name]!r}"
            for name, value in decoded.items()
            if value != expected[name]
        ]
    return list(dict.fromkeys(problems))


def main(folder: Path) -> int:
    entries = json.loads((folder / "index.json").read_bytes())
    failed = 0
    for entry in entries:
        problems = mismatches(entry, (folder / entry["file"]).read_bytes())
        failed += bool(problems)
        for problem in problems:
            print(f"{entry['file']}: {problem}")
    print(f"{len(entries) - failed} passed, {failed} failed")
    return 1 if failed or not entries else 0


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1])))
