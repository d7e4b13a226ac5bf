"""Tries one search, for `threadwell doctor`."""

from collections.abc import AsyncIterator

from threadwell.outbound.door import Door
from threadwell.records.findings import Finding
from threadwell.settings import Settings
from threadwell.tools.operator_service import ServiceFault
from threadwell.tools.web_search.services import Query, SearchService

_SUBJECT = "web search"
_CHECK_KEY = "Check THREADWELL_WEB_SEARCH_API_KEY."
_ADVICE = {
    ("searxng", 403): "Add `json` to `search.formats` in its settings.yml.",
    ("searxng", 429): "Set `server.limiter` to false in its settings.yml.",
    ("brave", 401): _CHECK_KEY,
    ("brave", 422): _CHECK_KEY,
    ("tavily", 401): _CHECK_KEY,
}


async def check_web_search(settings: Settings) -> AsyncIterator[Finding]:
    if not settings.searches_the_web:
        return
    service = SearchService(settings, Door(settings))
    try:
        pages = await service.search(Query("wikipedia", 3))
    except ServiceFault as fault:
        general = "Check the service, and THREADWELL_WEB_SEARCH_URL."
        advice = _ADVICE.get((service.name, fault.status or 0), general)
        yield Finding(_SUBJECT, False, f"{service.name} {fault}. {advice}")
    else:
        found = f"found {pages[0].url}" if pages else "found nothing for a common word."
        yield Finding(_SUBJECT, bool(pages), f"{service.name} {found}")
