import asyncio
import threading

import pytest

from threadwell.confined.executor import FairExecutor, working_for


def test_one_owners_calls_leave_threads_for_another_and_all_end():
    release, started = threading.Event(), []

    def slow(number):
        started.append(number)
        assert release.wait(30)
        return number

    async def scenario():
        asyncio.get_running_loop().set_default_executor(FairExecutor(each=2))
        working_for.set("noisy")
        backlog = [asyncio.create_task(asyncio.to_thread(slow, number)) for number in range(20)]
        await asyncio.sleep(0)
        working_for.set("quiet")
        with pytest.raises(ZeroDivisionError):
            await asyncio.to_thread(divmod, 1, 0)
        assert len(started) <= 2
        backlog.pop().cancel()
        await asyncio.sleep(0.01)
        release.set()
        assert await asyncio.gather(*backlog) == list(range(19))

    asyncio.run(scenario())
    assert 19 not in started
