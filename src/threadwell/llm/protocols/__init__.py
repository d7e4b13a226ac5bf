"""The protocols that backends speak. Each is a translation from and to Chat Completions."""

from collections.abc import Callable
from dataclasses import dataclass

from threadwell.llm.protocols import completions, responses
from threadwell.llm.protocols.payloads import Json
from threadwell.settings.models import ProtocolName


@dataclass(frozen=True, slots=True)
class Protocol:
    path: str
    # None where there is nothing to translate.
    encode: Callable[[Json], Json] | None = None
    new_translator: Callable[[Json], Callable[[Json], list[Json]]] | None = None


CHAT: dict[ProtocolName, Protocol] = {
    "chat": Protocol("chat/completions"),
    "responses": Protocol("responses", responses.encode, responses.Translator),
}
COMPLETIONS: dict[ProtocolName, Protocol] = {
    "chat": Protocol("completions"),
    "responses": Protocol("responses", completions.encode, completions.Translator),
}
EMBEDDINGS = Protocol("embeddings")
