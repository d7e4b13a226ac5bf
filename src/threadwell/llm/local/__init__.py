"""Serves a GGUF file, or the trial model, with llama.cpp in a child process."""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pydantic import SecretStr

from threadwell.llm.local.plan import Plan, plan_for
from threadwell.llm.local.supervisor import supervised
from threadwell.settings import Settings
from threadwell.settings.models import DEFAULT_BACKEND, AliasSettings, BackendSettings

# Loading a large file, or reading a long prompt on a CPU, takes minutes.
_PATIENCE_SECONDS = 600


@asynccontextmanager
async def local_model(settings: Settings) -> AsyncIterator[Settings]:
    """Yields at once, with settings in which the child is an ordinary backend."""
    plan = plan_for(settings)
    if plan is None:
        yield settings
        return
    key = secrets.token_urlsafe(32)
    async with supervised(plan, key, settings.data_dir / "model.log") as port:
        backend = BackendSettings(
            url=f"http://127.0.0.1:{port}/v1",
            api_key=SecretStr(key),
            # llama.cpp closes a connection after a stream, without saying that it will.
            headers={"Connection": SecretStr("close")},
            max_concurrency=plan.slots,
            timeout_seconds=max(settings.model_timeout_seconds, _PATIENCE_SECONDS),
            startup_seconds=_PATIENCE_SECONDS,
        )
        aliases = {
            name: _served_by(plan, alias) if alias.backend in (None, DEFAULT_BACKEND) else alias
            for name, alias in {plan.name: AliasSettings(), **settings.models}.items()
        }
        yield settings.model_copy(
            update={
                "model_file": None,
                "model": settings.model if settings.model in aliases else plan.name,
                "backends": {DEFAULT_BACKEND: backend, **settings.backends},
                "models": aliases,
            }
        )


def _served_by(plan: Plan, alias: AliasSettings) -> AliasSettings:
    """States what a child that is still loading could not be asked."""
    return alias.model_copy(
        update={
            "model": plan.name,
            "context_window": min(plan.window, alias.context_window or plan.window),
            "unsupported": [*alias.unsupported, "tool_choice"],
        }
    )
