"""One line of `threadwell doctor`'s report."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Finding:
    subject: str
    ok: bool
    detail: str  # What was found and, if it is not ok, what to do.
