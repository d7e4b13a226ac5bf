"""Microsoft's Agent Framework, with a session."""

from agent_framework import Agent
from agent_framework.openai import OpenAIChatClient
from common import API_KEY, BASE_URL, MODEL, plain, serve

client = OpenAIChatClient(model=MODEL, base_url=BASE_URL, api_key=API_KEY)


def tools_for(task):
    if task.tool == "file_search":
        return [client.get_file_search_tool(vector_store_ids=task.hosted_tool["vector_store_ids"])]
    if task.tool == "code_interpreter":
        return [client.get_code_interpreter_tool(container=task.hosted_tool["container"])]
    return task.functions


async def ask(task):
    agent = Agent(client=client, instructions=task.instructions, tools=tools_for(task))
    session = agent.create_session()
    for question in task.questions():
        if task.streamed:
            stream = agent.run(question, session=session, stream=True)
            async for update in stream:
                for content in update.contents:  # The whole text comes again at its end.
                    if content.type == "text" and content.merge_mode != "replace":
                        task.show(content.text)
            response = await stream.get_final_response()
        else:
            response = await agent.run(question, session=session)
    return plain(response.text)


serve(ask)
