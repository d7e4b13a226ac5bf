from concurrent.futures import ThreadPoolExecutor

from tests.support.runs import new_assistant, new_thread, start_run, streamed_text


def test_simultaneous_streams_each_get_their_own_whole_text(client, model):
    def words(name):
        return [f"{name}:{number} " for number in range(300)]

    model.respond = lambda request: words(request["messages"][-1]["content"])
    assistant, names = new_assistant(client), [f"run{number}" for number in range(30)]

    def stream(name):
        return streamed_text(start_run(client, assistant, new_thread(client, name), stream=True))

    with ThreadPoolExecutor(len(names)) as pool:
        assert list(pool.map(stream, names)) == ["".join(words(name)) for name in names]
