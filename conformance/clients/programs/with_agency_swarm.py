"""agency-swarm's Agency."""

from pathlib import Path

from agency_swarm import Agency, AgencyEventHandler, Agent, BaseTool, set_openai_client
from common import API_KEY, BASE_URL, MODEL, reply_of_message, serve
from openai import OpenAI


def ask(task):
    class GetWeather(BaseTool):
        """The weather in a city."""

        city: str

        def run(self):
            return task.forecasts[self.city]

    class Handler(AgencyEventHandler):
        def on_text_delta(self, delta, snapshot):
            task.show(delta.value)

    def start():
        agent = Agent(
            name="Swarm",
            id=task.assistant_id,
            refresh_from_id=not task.assistant_id,  # Or it puts its own tools in their place.
            instructions=task.instructions,
            model=MODEL,
            tools=[GetWeather] if task.tool == "function" else [],
            # It picks the tool for each file, and writes the file's id into its name.
            files_folder=str(Path(task.files[0]).parent) if task.files else None,
        )
        return Agency([agent])

    client = OpenAI(base_url=BASE_URL, api_key=API_KEY)
    set_openai_client(client)
    Path("settings.json").unlink(missing_ok=True)
    # A second start compares the stored assistant with its own settings, and reuses it.
    first, agency = start(), start()
    assert agency.ceo.id == first.ceo.id, "the second start made another assistant"

    if task.streamed:
        text = agency.get_completion_stream(task.question, Handler)
    else:
        text = agency.get_completion(task.question)
    # The agency returns text alone, so the annotations are read from its thread.
    message = client.beta.threads.messages.list(agency.main_thread.id).data[0]
    return reply_of_message(message) | {"text": text}


serve(ask)
