"""SearXNG, Brave and Tavily, each asked in its own way."""

import html
import re
from dataclasses import dataclass, field
from typing import Any

from threadwell.outbound.door import Door
from threadwell.settings.services import ServiceSettings
from threadwell.tools.operator_service import OperatorService, ServiceFault, json_object, route_of
from threadwell.tools.web_search.domains import Domains
from threadwell.tools.web_search.pages import Page

_MAX_REPLY_BYTES = 4 * 2**20
_MOST_READ = 100
# Brave's limits. No engine does better with more.
_MOST_RESULTS, _MOST_CHARACTERS, _MOST_WORDS = 20, 400, 50
_ROOTS = {"brave": "https://api.search.brave.com", "tavily": "https://api.tavily.com"}
_SEARXNG_COMMAND = re.compile(r"(?<!\S)[!:<]+")
_HIGHLIGHT = re.compile(r"</?strong>")


@dataclass(frozen=True, slots=True)
class Query:
    words: str
    count: int
    domains: Domains = field(default_factory=Domains)
    recency: str | None = None  # A day, week, month or year.

    @property
    def bounded(self) -> str:
        return " ".join(self.words[:_MOST_CHARACTERS].split()[:_MOST_WORDS])

    @property
    def with_sites(self) -> str:
        """Only a hint: engines differ on `site:`, and a long list does not fit."""
        sites = " OR ".join(f"site:{each}" for each in self.domains.allowed)
        hinted = f"{self.bounded} {sites}".strip()
        fits = len(hinted) <= _MOST_CHARACTERS and len(hinted.split()) <= _MOST_WORDS
        return hinted if fits else self.bounded

    @property
    def asked_count(self) -> int:
        """More where a filter will take some away."""
        return _MOST_RESULTS if self.domains.allowed or self.domains.blocked else self.count


class SearchService:
    def __init__(self, settings: ServiceSettings, door: Door) -> None:
        self.name = name = settings.web_search_service
        self._root = settings.web_search_url or _ROOTS[name]
        self._ask = {"searxng": self._searxng, "brave": self._brave, "tavily": self._tavily}[name]
        headers = {"Accept": "application/json"}
        if settings.web_search_api_key:
            key = settings.web_search_api_key.get_secret_value()
            bearer = {"Authorization": f"Bearer {key}"}
            headers |= {"X-Subscription-Token": key} if name == "brave" else bearer
        self._service = OperatorService(
            door, headers, seconds=settings.web_search_timeout_seconds, max_bytes=_MAX_REPLY_BYTES
        )

    async def search(self, query: Query) -> list[Page]:
        """Raises `ServiceFault`."""
        pages: dict[str, Page] = {}
        for page in await self._ask(query):
            if page and query.domains.admit(page.url):
                pages.setdefault(page.url, page)
        return list(pages.values())[: query.count]

    async def _searxng(self, query: Query) -> list[Page | None]:
        asked = {"q": _SEARXNG_COMMAND.sub("", query.with_sites), "format": "json"}
        asked |= {"time_range": query.recency} if query.recency else {}
        url = route_of(self._root, "/search").update_query(asked)
        reply = json_object(await self._service.get(url))
        results = _results_in(reply)
        if not results and reply.get("unresponsive_engines"):  # It still answers with 200.
            raise ServiceFault("found nothing, and some of its engines did not answer")
        return list(map(_page, results))

    async def _brave(self, query: Query) -> list[Page | None]:
        asked = {
            "q": query.with_sites,
            "count": str(query.asked_count),
            "text_decorations": "false",
        }
        asked |= {"freshness": f"p{query.recency[0]}"} if query.recency else {}
        url = route_of(self._root, "/res/v1/web/search").update_query(asked)
        reply = json_object(await self._service.get(url))
        if reply.get("type") == "search" and not reply.get("web"):
            return []
        return [
            Page.of(each.get("url"), _plain(each.get("title")), _plain(each.get("description")))
            for each in _results_in(reply.get("web"))
        ]

    async def _tavily(self, query: Query) -> list[Page | None]:
        asked = {
            "query": query.bounded,
            "max_results": query.count,
            "include_domains": query.domains.allowed,
            "exclude_domains": query.domains.blocked,
            "time_range": query.recency,
        }
        given = {name: value for name, value in asked.items() if value}
        reply = json_object(await self._service.post(route_of(self._root, "/search"), given))
        results = _results_in(reply)
        return list(map(_page, results))


def _results_in(holder: object) -> list[dict[str, Any]]:
    match holder:
        case {"results": list(results)}:
            return [each for each in results[:_MOST_READ] if isinstance(each, dict)]
    raise ServiceFault("answered without a list of results")


def _page(result: dict[str, Any]) -> Page | None:
    return Page.of(result.get("url"), result.get("title"), result.get("content"))


def _plain(markup: object) -> str:
    return html.unescape(_HIGHLIGHT.sub("", markup)) if isinstance(markup, str) else ""
