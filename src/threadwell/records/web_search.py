"""What a caller may ask of `web_search`, and what it is shown of a search."""

import re
from typing import Annotated, Any, Literal, NotRequired, get_args

from pydantic import AfterValidator, Field, StringConstraints
from typing_extensions import TypedDict
from yarl import URL

from threadwell.records.validated import Input

Spelling = Literal[
    "web_search", "web_search_2025_08_26", "web_search_preview", "web_search_preview_2025_03_11"
]
_SPELLINGS = get_args(Spelling)


def plain_type(tool_type: str) -> str:
    return "web_search" if tool_type in _SPELLINGS else tool_type


def host_of(domain: str) -> str:
    """In ASCII and lower case, as the host of a result is compared."""
    name = re.sub(r"^(https?://)?(\*?\.)?|\.?/?$", "", domain.strip().lower())
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", name):
        raise ValueError("expected a domain such as 'example.com', with no path or port")
    return URL.build(host=name).raw_host or name


def _names_a_host(domain: str) -> str:
    host_of(domain)
    return domain


_Words = Annotated[str, StringConstraints(max_length=256)]
_Domains = Annotated[list[Annotated[_Words, AfterValidator(_names_a_host)]], Field(max_length=100)]


class DomainFilters(Input):
    allowed_domains: _Domains | None = None
    blocked_domains: _Domains | None = None


class Location(Input):
    type: Literal["approximate"] | None = None
    city: _Words | None = None
    region: _Words | None = None
    country: _Words | None = None
    timezone: _Words | None = None


class WebSearchOptions(Input):
    filters: DomainFilters | None = None
    search_context_size: Literal["low", "medium", "high"] | None = None
    user_location: Location | None = None
    external_web_access: bool | None = None
    # These are only shown again.
    search_content_types: list[Literal["text", "image"]] | None = Field(None, max_length=2)
    image_settings: dict[str, Any] | None = None


class WebResult(TypedDict):
    number: int  # The model cites it by this. It counts on from the searches before.
    url: str
    title: str
    snippet: str


class WebSearchDetails(TypedDict):
    query: str
    results: list[WebResult]
    error: NotRequired[str]
