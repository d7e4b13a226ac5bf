"""A task's tools, as the Agents SDK and what is built on it take them."""

from agents import CodeInterpreterTool, FileSearchTool, function_tool


def tools_for(task):
    if task.tool == "file_search":
        return [FileSearchTool(vector_store_ids=task.hosted_tool["vector_store_ids"])]
    if task.tool == "code_interpreter":
        return [CodeInterpreterTool(tool_config=task.hosted_tool)]
    return [function_tool(function) for function in task.functions]


async def show_all(task, events):
    async for event in events:
        is_raw = getattr(event, "type", None) == "raw_response_event"
        if is_raw and event.data.type == "response.output_text.delta":
            task.show(event.data.delta)
