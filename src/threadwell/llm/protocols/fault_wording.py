"""Words a fault for a caller, who must not learn the operator's keys, accounts or addresses."""

import math
import re

from threadwell.errors import FailureCode, RunFailure
from threadwell.llm.protocols.faults import HIDDEN, Fault, Kind
from threadwell.llm.reply import ContextOverflow, Interrupted, UnreadableCall

_SENTENCES = {
    Kind.UNREACHABLE: "The model backend could not be reached",
    Kind.DROPPED: "The model backend closed the connection before its reply was complete",
    Kind.SILENT: "The model backend timed out",
    Kind.MALFORMED: "The model backend's reply could not be read",
    Kind.BROKEN: "The model backend failed",
    Kind.BAD_CALL: "The model backend rejected the model's own tool call",
    Kind.UNFIT: "The model backend cannot enforce the strict schema, and the answer was refused",
    Kind.RATE_LIMIT: "Rate limit reached at the model backend",
    Kind.QUOTA: "The account at the model backend has run out of quota or credit",
    Kind.AUTH: "The model backend refused this server's key",
    Kind.NOT_FOUND: "The model backend has no such model or route",
    Kind.BUSY: "The model backend is busy",
    Kind.CROWDED: "The model backend ran out of room for the requests that it was serving",
    Kind.OVERFLOW: "The prompt is too long for the model's context window",
    Kind.REFUSED: "The model backend refused the request",
}
_CODES: dict[Kind, FailureCode] = {
    Kind.RATE_LIMIT: "rate_limit_exceeded",
    Kind.QUOTA: "rate_limit_exceeded",
    Kind.REFUSED: "invalid_prompt",
    Kind.OVERFLOW: "invalid_prompt",
}
# What a backend says about these concerns the operator's account, so none of it is quoted.
_PRIVATE_KINDS = {Kind.AUTH, Kind.QUOTA, Kind.RATE_LIMIT}
_PRIVATE_WORDS = re.compile(
    r"https?://[^\s'\"]+|[\w.+-]+@[\w-]+\.[\w.-]+|\b\d{1,3}(\.\d{1,3}){3}(:\d+)?"
    r"|\bBearer \S+|[\w-]*\*{3,}[\w-]*|\b(sk|gsk|hf|xai|pplx|org|proj|acct)[-_][\w.-]{4,}"
    r"|\b(user|team|account|key)[-_](?=[a-z_]*(?-i:[A-Z0-9]))[\w-]{4,}|\bprojects/[\w-]+"
    r"|\b(organi[sz]ation|account|project|team|subscription)( id)?:? ([`'\"][\w-]+[`'\"]|\S*\d\S*)"
    r"|\b[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\b|\b(?=[a-z]*\d)[a-z0-9]{24,}\b",
    re.IGNORECASE,
)
# Some clients run again, up to ten times, when they read one of these in `last_error`.
_RETRY_PHRASES = re.compile(
    r"something went wrong|the server had an error processing your request|rate limit"
    r"|try again in \d+ second",
    re.IGNORECASE,
)
_LONGEST_QUOTE = 500


def explain(fault: Fault) -> str:
    if fault.kind is Kind.UNROUTED:
        return fault.detail
    sentence = _SENTENCES[fault.kind]
    if fault.status:
        sentence += f" (HTTP {fault.status})"
    # A backend names the account when a prompt is over its budget of tokens per minute.
    if fault.detail and fault.kind not in _PRIVATE_KINDS and fault.status not in (413, 429):
        quote = _PRIVATE_WORDS.sub(HIDDEN, " ".join(fault.detail.split()))
        if not fault.transient:
            quote = _RETRY_PHRASES.sub("...", quote)
        sentence += f": {quote[:_LONGEST_QUOTE].rstrip('.')}"
    if fault.kind is Kind.RATE_LIMIT and fault.retry_after:
        sentence += f". Please try again in {math.ceil(fault.retry_after)} seconds"
    return sentence + "."


def run_failure(fault: Fault, *, after_output: bool) -> RunFailure:
    if fault.kind is Kind.OVERFLOW and not after_output:
        return ContextOverflow(explain(fault), fault.window)
    if fault.kind is Kind.CROWDED and after_output:
        return Interrupted(explain(fault))
    if fault.kind is Kind.BAD_CALL and after_output:
        return UnreadableCall(explain(fault))
    is_unknown = fault.kind in (Kind.UNROUTED, Kind.NOT_FOUND)
    code = _CODES.get(fault.kind, "server_error")
    return RunFailure(explain(fault), code, "unknown_model" if is_unknown else None)
