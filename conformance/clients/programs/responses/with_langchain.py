"""LangChain's ChatOpenAI."""

from common import API_KEY, BASE_URL, MODEL, plain, serve
from langchain_core.tools import tool
from langchain_openai import ChatOpenAI


def answer(task, model, messages):
    if not task.streamed:
        return model.invoke(messages)
    whole = None
    for chunk in model.stream(messages):
        task.show(str(chunk.text))
        whole = whole + chunk if whole else chunk
    return whole


def ask(task):
    tools = [task.hosted_tool] if task.hosted_tool else [tool(each) for each in task.functions]
    chat = ChatOpenAI(model=MODEL, base_url=BASE_URL, api_key=API_KEY, use_responses_api=True)
    model, messages = chat.bind_tools(tools), [("system", task.instructions)]
    for question in task.questions():
        messages.append(("user", question))
        messages.append(reply := answer(task, model, messages))
        if reply.tool_calls:
            messages += [tools[0].invoke(call) for call in reply.tool_calls]
            messages.append(reply := answer(task, model, messages))
    return plain(str(reply.text))


serve(ask)
