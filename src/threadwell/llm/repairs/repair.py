"""What every repair of a request declares, and the patterns that their refusals share."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from threadwell.llm.protocols.payloads import Json
from threadwell.records.provenance import AppliedRepair

# The ways in which backends say that they lack something.
LACKS = (
    r"((not |n't |un)support|unknown|unrecogni[sz]ed|unexpected|extra |cannot|not permitted"
    r"|not allowed|unavailable)"
)
NEVER_REFUSED = "(?!)"  # For a repair that is only ever declared.


@dataclass(frozen=True, slots=True)
class Repair:
    """A way to ask for the same thing, or the nearest thing, from a backend that refused it."""

    name: str
    # From one Chat Completions request to another, which is equal if the repair does not apply.
    change: Callable[[Json], Json] = field(compare=False)
    # A pattern that the backend's complaint matches, in lower case and on one line.
    refusal: str = field(compare=False)
    # Whether the caller gets less than was asked for.
    weakens: bool = field(compare=False)
    # What a minimal request of our own holds to draw the same refusal. If it does, the repair is
    # shared with other requests. Without one, the repair stays with the request that needed it.
    proof: Json | None = field(default=None, compare=False)
    declared_as: str | None = field(default=None, compare=False)  # In a model's `unsupported`.
    last: bool = field(default=False, compare=False)  # It must see what the others have added.
    # Its reply must be read for calls. A relayed reply is not, so such a request never gets it.
    needs_reading: bool = field(default=False, compare=False)

    @property
    def record(self) -> AppliedRepair:
        return {"name": self.name, "weakens": self.weakens}

    def answers(self, complaint: str) -> bool:
        return bool(re.search(self.refusal, complaint))

    def applied_to(self, request: Json) -> Json:
        try:
            return self.change(request)
        except (LookupError, TypeError, AttributeError, ValueError, RecursionError):
            return request  # A relayed request may have any shape, and the backend is its judge.
