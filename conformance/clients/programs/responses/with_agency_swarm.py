"""agency-swarm's Agency, with its default model and settings."""

from agency_swarm import Agency, Agent
from agents import set_default_openai_client, set_tracing_disabled
from agents_tools import show_all, tools_for
from common import API_KEY, BASE_URL, plain, serve
from openai import AsyncOpenAI

set_tracing_disabled(True)
set_default_openai_client(AsyncOpenAI(base_url=BASE_URL, api_key=API_KEY), use_for_tracing=False)


async def ask(task):
    agency = Agency(Agent(name="Swarm", instructions=task.instructions, tools=tools_for(task)))
    for question in task.questions():
        if task.streamed:
            await show_all(task, stream := agency.get_response_stream(question))
            result = await stream.wait_final_result()
        else:
            result = await agency.get_response(question)
    return plain(result.final_output)


serve(ask)
