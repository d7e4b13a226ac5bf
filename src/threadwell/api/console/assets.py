"""The page's files. They hold no data, so they need no key."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.staticfiles import StaticFiles

router = APIRouter()

_FOLDER = Path(__file__).with_name("static")
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    "img-src 'self' blob: data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # A string becomes markup in one place only, js/api/markdown.js.
    "require-trusted-types-for 'script'",
    "trusted-types markdown",
)
_HEADERS = {
    "content-security-policy": "; ".join(_POLICY),
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",  # Or an upgrade would mix old modules with new ones.
}


@router.api_route("/", methods=["GET", "HEAD"])
async def get_page(request: Request) -> Response:
    return await get_asset(request, "index.html")


@router.get("/console/{path:path}")
async def get_asset(request: Request, path: str) -> Response:
    response = await StaticFiles(directory=_FOLDER).get_response(path, request.scope)
    response.headers.update(_HEADERS)
    return response
