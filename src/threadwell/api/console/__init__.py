"""The playground: a page that uses the public API, and a few routes that help it."""

from fastapi import APIRouter

from threadwell.api.console import assets, helpers, watching

router = APIRouter(include_in_schema=False)
router.include_router(assets.router)
router.include_router(helpers.router)
router.include_router(watching.router)
