import asyncio

import pytest

from threadwell.api.http import admission
from threadwell.api.http.admission import Allowance
from threadwell.errors import RateLimited


def test_a_project_waits_in_order_for_its_own_bytes_and_for_nobody_elses():
    async def scenario():
        allowance = Allowance(10)
        give_back = await allowance.reserve(1, 6)
        huge, small = (asyncio.create_task(allowance.reserve(1, size)) for size in (99, 1))
        await allowance.reserve(2, 10)
        await asyncio.sleep(0.01)
        assert not (huge.done() or small.done())
        give_back()
        give_back = await huge
        assert not small.done()
        give_back()
        await small

    asyncio.run(scenario())


def test_a_request_that_waits_too_long_is_told_to_retry(monkeypatch):
    async def scenario():
        allowance = Allowance(10)
        await allowance.reserve(1, 10)
        with pytest.raises(RateLimited, match="large requests"):
            await allowance.reserve(1, 1)

    monkeypatch.setattr(admission, "_PATIENCE_SECONDS", 0.01)
    asyncio.run(scenario())
