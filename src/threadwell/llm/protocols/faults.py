"""Sorts the many ways in which backends say that something went wrong."""

import re
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from enum import StrEnum
from typing import Any

from threadwell.llm.protocols.overflow import is_overflow, window_in
from threadwell.llm.protocols.payloads import Json, loads
from threadwell.text import storable


class Kind(StrEnum):
    UNROUTED = "unrouted"
    UNREACHABLE = "unreachable"
    DROPPED = "dropped"
    SILENT = "silent"
    MALFORMED = "malformed"
    BROKEN = "broken"
    BAD_CALL = "bad_call"
    UNFIT = "unfit"
    RATE_LIMIT = "rate_limit"
    QUOTA = "quota"
    AUTH = "auth"
    NOT_FOUND = "not_found"
    BUSY = "busy"
    CROWDED = "crowded"
    OVERFLOW = "overflow"
    REFUSED = "refused"


HIDDEN = "[hidden]"

_TRANSIENT = {
    Kind.UNREACHABLE,
    Kind.DROPPED,
    Kind.BROKEN,
    Kind.BAD_CALL,
    Kind.RATE_LIMIT,
    Kind.CROWDED,
}

# llama.cpp's words when the requests in its one cache have filled it together.
_CROWDED = re.compile(r"context size has been exceeded|kv cache is full", re.IGNORECASE)
# OpenRouter answers 404 when none of a model's providers has a feature.
_NO_PROVIDER = re.compile(r"no endpoints found that (support|can handle)", re.IGNORECASE)
_QUOTA = re.compile(r"insufficient[_ ](quota|balance|credits)|credit balance", re.IGNORECASE)
_BAD_KEY = re.compile(r"(invalid|incorrect|valid)[_ ]api[_ ]key|api key not valid", re.IGNORECASE)
_RATE_LIMIT = re.compile(r"rate.?limit|resource_exhausted", re.IGNORECASE)
# Local servers answer 500, or fail the stream, where a template or a model cannot take a request.
_TEMPLATE_COMPLAINT = re.compile(
    r"not support|only supports|jinja|raise_exception|template|must alternate|call ids? should"
    r"|parse grammar|schema conversion|multimodal|\bimages?\b|failed to tokenize",
    re.IGNORECASE,
)
# The backend's parser gave up on what the model wrote: Groq, Ollama, llama.cpp, then vLLM.
_BAD_CALL = re.compile(
    r"tool_use_failed|error parsing tool call|failed to parse (input at pos|tool call)"
    r"|output that does not match the expected|tokens remaining in message header"
    r"|xml syntax error|expected element type <|invalid diff: ",
    re.IGNORECASE,
)
# Ollama passes on the bare words of Go's JSON parser. As a 400 they are about the request.
_BAD_JSON = re.compile(r"invalid character '.{1,8}' (after|looking for|in )")
# LM Studio answers 400 where its own model has failed.
_MODEL_FAILED = re.compile(
    r"model has crashed|model (is )?(un|re)loaded|failed to load (the )?model", re.IGNORECASE
)
_LONGEST_DETAIL = 2000


class Fault(Exception):
    """A failed request to a backend. Only `explain` makes `detail` fit for a caller."""

    def __init__(
        self,
        kind: Kind,
        detail: str = "",
        *,
        status: int | None = None,
        code: str | None = None,
        param: str | None = None,
        window: int | None = None,
        retry_after: float | None = None,
    ) -> None:
        super().__init__(kind)
        self.kind = kind
        self.detail = detail
        self.status = status
        self.code = code
        self.param = param
        self.window = window
        self.retry_after = retry_after

    @property
    def transient(self) -> bool:
        return self.kind in _TRANSIENT

    @property
    def is_the_requests(self) -> bool:
        """Whether the request is at fault, so that a fallback would be no help."""
        return self.kind in (Kind.OVERFLOW, Kind.REFUSED)

    def hide(self, secret: str) -> None:
        # A short key, such as a placeholder, is also a part of ordinary words.
        pattern = re.compile(re.escape(secret) if len(secret) >= 8 else rf"\b{re.escape(secret)}\b")
        self.detail = pattern.sub(HIDDEN, self.detail)
        self.code = self.code and pattern.sub(HIDDEN, self.code)
        self.param = self.param and pattern.sub(HIDDEN, self.param)


def fault_of_response(status: int, headers: Mapping[str, str], body: bytes) -> Fault:
    try:
        fault = _classify(loads(body), status)
    except (ValueError, RecursionError):
        text = body.decode(errors="replace").strip()
        fault = _classify("" if text.startswith("<") else text, status)
    fault.retry_after = _retry_after(headers)
    return fault


def raise_if_error(payload: Json) -> None:
    """Errors also come inside answers whose status was 200."""
    if payload.get("error") or payload.get("object") == "error":
        raise _classify(payload, None)


def _classify(body: Any, status: int | None) -> Fault:
    if isinstance(body, list) and body:
        body = body[0]
    error = (body.get("error") or body) if isinstance(body, dict) else body
    fields = error if isinstance(error, dict) else {}
    if status is None:
        claimed = (fields.get("status_code"), fields.get("code"))
        status = next((code for code in claimed if code in range(400, 600)), None)
    detail = storable(_words(error)[:_LONGEST_DETAIL])
    code, param = fields.get("code"), fields.get("param")
    kind = _kind(status, f"{code} {fields.get('type')} {detail}")
    return Fault(
        kind,
        detail,
        status=status,
        code=_identifier(code),
        param=_identifier(param),
        window=_window(fields, detail) if kind is Kind.OVERFLOW else None,
    )


def _kind(status: int | None, text: str) -> Kind:
    # These go on to quote the model, whose words would pass for any other complaint.
    if _BAD_CALL.search(text) or (status in (500, None) and _BAD_JSON.search(text)):
        return Kind.BAD_CALL
    if status == 402 or _QUOTA.search(text):
        return Kind.QUOTA
    if status in (401, 403, 407) or _BAD_KEY.search(text):
        return Kind.AUTH
    if _CROWDED.search(text):
        return Kind.CROWDED
    # Over a whole budget of tokens per minute, a shorter prompt helps and waiting never does.
    if status == 413 or (is_overflow(text) and (status != 429 or "too large" in text)):
        return Kind.OVERFLOW
    if status == 429 or (status is None and _RATE_LIMIT.search(text)):
        return Kind.RATE_LIMIT
    if status in (400, None) and _MODEL_FAILED.search(text):
        return Kind.BROKEN
    if _NO_PROVIDER.search(text) or (status in (500, None) and _TEMPLATE_COMPLAINT.search(text)):
        return Kind.REFUSED
    if status is None:
        return Kind.REFUSED if "invalid_" in text else Kind.BROKEN
    if status < 400 or status in (404, 405, 501):
        return Kind.NOT_FOUND
    return Kind.BROKEN if status >= 500 or status in (408, 409) else Kind.REFUSED


def _words(error: Any) -> str:
    """The readable part of an error, without the request that validators echo in it."""
    if isinstance(error, list):
        return "; ".join(map(_words, error))
    if not isinstance(error, dict):
        return "" if error is None else str(error)
    if isinstance(place := error.get("loc"), list):
        return f"'{'.'.join(str(step) for step in place if step != 'body')}': {error.get('msg')}"
    words = _words(error.get("message") or error.get("detail"))
    metadata = error.get("metadata")
    if isinstance(metadata, dict) and metadata.get("raw"):  # OpenRouter's provider said this.
        words += f": {metadata['raw']}"
    return words


def _identifier(value: object) -> str | None:
    return value if isinstance(value, str) and re.fullmatch(r"[\w.\[\]]{1,64}", value) else None


def _window(fields: Json, detail: str) -> int | None:
    if isinstance(stated := fields.get("n_ctx"), int) and stated > 0:
        return stated
    return window_in(detail)


def _retry_after(headers: Mapping[str, str]) -> float | None:
    """The longer of the two headers, since Azure sends a zero beside a real wait."""
    waits = []
    for name, unit in (("retry-after", 1), ("retry-after-ms", 0.001)):
        value = headers.get(name, "").strip()
        if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", value):
            waits.append(float(value) * unit)
        elif value:
            try:
                waits.append(max(0, parsedate_to_datetime(value).timestamp() - time.time()))
            except (ValueError, OverflowError):
                continue
    return max(waits, default=None)
