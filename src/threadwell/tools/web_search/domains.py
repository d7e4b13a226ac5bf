"""Which sites a caller allows. A domain covers its subdomains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from yarl import URL

from threadwell.records.web_search import host_of


@dataclass(frozen=True, slots=True)
class Domains:
    allowed: Sequence[str] = ()  # With none, all are.
    blocked: Sequence[str] = ()

    @classmethod
    def of(cls, filters: Mapping[str, list[str]]) -> Self:
        allowed, blocked = filters.get("allowed_domains", []), filters.get("blocked_domains", [])
        return cls(list(map(host_of, allowed)), list(map(host_of, blocked)))

    def admit(self, url: str) -> bool:
        host = (URL(url).raw_host or "").lower().removesuffix(".")

        def among(domains: Sequence[str]) -> bool:
            return any(host == each or host.endswith(f".{each}") for each in domains)

        return (not self.allowed or among(self.allowed)) and not among(self.blocked)
