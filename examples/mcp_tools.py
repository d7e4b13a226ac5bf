"""Gives both APIs the tool of an MCP server, and approves its call.

The MCP server runs in this program, on loopback, so start Threadwell with
THREADWELL_OUTBOUND_ALLOW=127.0.0.1:8765. Then export the two lines that `scripts/serve` printed.
"""

import os
import random
import socket
import threading
import warnings

import uvicorn
from mcp.server import MCPServer
from openai import OpenAI

warnings.simplefilter("ignore", DeprecationWarning)  # The SDK marks the hosted API as closed.

PORT = int(os.environ.get("DICE_PORT", "8765"))
dice = MCPServer("dice", log_level="WARNING")


@dice.tool()
def roll(sides: int) -> str:
    """Roll a die."""
    return f"The die shows {random.randint(1, sides)}."


listener = socket.create_server(("127.0.0.1", PORT))
server = uvicorn.Server(uvicorn.Config(dice.streamable_http_app(), log_level="warning"))
threading.Thread(target=server.run, args=[[listener]], daemon=True).start()

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))
tools = [{"type": "mcp", "server_label": "dice", "server_url": f"http://127.0.0.1:{PORT}/mcp"}]
question = "Roll a die with 20 sides."
forced = "required"  # A larger model decides this for itself.

# Responses: a request for approval ends the response, and the next one brings the answer.
response = client.responses.create(model="gpt-4o", input=question, tools=tools, tool_choice=forced)
while requests := [item for item in response.output if item.type == "mcp_approval_request"]:
    print(f"Approving {', '.join(each.name + each.arguments for each in requests)}")
    response = client.responses.create(
        model="gpt-4o",
        tools=tools,
        previous_response_id=response.id,
        input=[
            {"type": "mcp_approval_response", "approval_request_id": each.id, "approve": True}
            for each in requests
        ],
    )
print(response.output_text)

# Assistants: the request is a call of the function `mcp_approval_request`.
assistant = client.beta.assistants.create(model="gpt-4o", tools=tools)
run = client.beta.threads.create_and_run_poll(
    assistant_id=assistant.id,
    thread={"messages": [{"role": "user", "content": question}]},
    tool_choice=forced,
)
while run.status == "requires_action":
    calls = run.required_action.submit_tool_outputs.tool_calls
    print(f"Approving {', '.join(call.function.arguments for call in calls)}")
    run = client.beta.threads.runs.submit_tool_outputs_and_poll(
        run_id=run.id,
        thread_id=run.thread_id,
        tool_outputs=[{"tool_call_id": call.id, "output": "approve"} for call in calls],
    )
if run.status != "completed":
    raise SystemExit(f"The run is {run.status}: {run.last_error or run.incomplete_details}")
print(client.beta.threads.messages.list(run.thread_id).data[0].content[0].text.value)
