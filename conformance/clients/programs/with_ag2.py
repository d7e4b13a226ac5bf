"""AG2's GPTAssistantAgent."""

from pathlib import Path

from autogen import ConversableAgent
from autogen.agentchat.contrib.gpt_assistant_agent import GPTAssistantAgent
from common import API_KEY, BASE_URL, MODEL, reply_of_message, serve
from openai import OpenAI


def ask(task):
    client = OpenAI(base_url=BASE_URL, api_key=API_KEY)
    files = [client.files.create(file=Path(path), purpose="assistants") for path in task.files]
    # Given `retrieval`, AG2 makes the vector store itself.
    tools = [{"type": "retrieval"}] if task.tool == "file_search" else task.tools
    config = {"tools": tools, "file_ids": [file.id for file in files] or None}
    agent = GPTAssistantAgent(
        name="AG2",
        instructions=task.instructions,
        llm_config={"config_list": [{"model": MODEL, "base_url": BASE_URL, "api_key": API_KEY}]},
        assistant_config={"assistant_id": task.assistant_id} if task.assistant_id else config,
    )
    # Without this, on any server, this release raises TypeError when it has to poll a second time.
    agent.llm_config["check_every_ms"] = 100
    agent.register_function({function.__name__: function for function in task.functions})
    user = ConversableAgent("user", human_input_mode="NEVER")
    user.initiate_chat(agent, message=task.question, max_turns=1)

    message = client.beta.threads.messages.list(agent.oai_threads[user].id).data[0]
    shown = user.last_message(agent)["content"]
    pictures = (f"\n\nReceived file id={part.image_file.file_id}" for part in message.content[1:])
    assert shown == with_footnote(client, message.content[0].text) + "".join(pictures), shown
    agent.delete_assistant()  # Or the next task would find it by name.
    return reply_of_message(message)


def with_footnote(client, text):
    """What AG2 should make of a message with at most one annotation."""
    if not text.annotations:
        return f"{text.value}\n"
    (annotation,) = text.annotations
    target = getattr(annotation, annotation.type)
    name = client.files.retrieve(target.file_id).filename
    is_citation = annotation.type == "file_citation"
    footnote = f"{name}: {target.quote}" if is_citation else f"Click <here> to download {name}"
    return f"{text.value.replace(annotation.text, ' [0]')}\n[0] {footnote}"


serve(ask)
