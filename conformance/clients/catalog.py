"""The clients: one row of the table each."""

from dataclasses import dataclass
from functools import partial

from conformance.clients.environments import Node, Python
from conformance.clients.exercises import FOR_ASSISTANTS
from conformance.clients.newer_tools import NewerTools
from conformance.clients.responses_exercises import FOR_CODEX, FOR_RESPONSES

OPENAI_1_12 = Python("openai-1.12", ("openai==1.12.0", "httpx<0.28"))
# The last release that speaks v1. Unlike 1.12, it streams.
OPENAI_1_20 = Python("openai-1.20", ("openai==1.20.0", "httpx<0.28"))
OPENAI_1_109 = Python("openai-1.109", ("openai==1.109.1",))
OPENAI = Python("openai", ("openai==3.74.1",))
NODE = Node("node", ("openai@6.49.0",))
LANGCHAIN = Python(
    "langchain", ("langchain-community==0.4.2", "langchain-classic==1.1.0", *OPENAI.packages)
)
LLAMAINDEX = Python("llamaindex", ("llama-index-agent-openai==0.4.12", *OPENAI_1_109.packages))
AUTOGEN = Python(
    "autogen", ("autogen-ext[openai]==0.7.5", "autogen-agentchat==0.7.5", *OPENAI.packages)
)
AG2 = Python("ag2", ("ag2[openai]==0.9.10", *OPENAI.packages))
SEMANTIC_KERNEL = Python("semantic-kernel", ("semantic-kernel==1.45.0", *OPENAI.packages))
AGENCY_SWARM = Python("agency-swarm", ("agency-swarm==0.7.2", *OPENAI_1_109.packages))
AGENTS = Python("agents", ("openai-agents==0.28.0", *OPENAI.packages))
AGENCY_SWARM_1 = Python("agency-swarm-1", ("agency-swarm==1.11.0",), least_python=(3, 12))
LANGCHAIN_OPENAI = Python("langchain-openai", ("langchain-openai==1.8.11", *OPENAI.packages))
PYDANTIC_AI = Python("pydantic-ai", ("pydantic-ai-slim[openai]==2.82.0", *OPENAI.packages))
AGENT_FRAMEWORK = Python(
    "agent-framework",
    ("agent-framework-core==1.26.0", "agent-framework-openai==1.18.2", *OPENAI.packages),
)
VERCEL = Node("vercel", ("ai@6.0.347", "@ai-sdk/openai@3.0.141"))
CODEX = Node("codex", ("@openai/codex@0.177.3",))


@dataclass(frozen=True)
class Client:
    name: str
    title: str
    environment: Python | Node
    command: str  # A file of programs/, and its arguments.
    cannot_stream: str | None = None  # The reason.
    exercises: tuple[type, ...] = (*FOR_ASSISTANTS, NewerTools)


TOO_OLD = "the SDK predates it"
ONLY_POLLS = "the class only polls"

SDKS = (
    Client("python-1.12", "Python SDK, v1", OPENAI_1_12, "sdk_v1.py sync", TOO_OLD),
    Client("python-1.12-async", "Python SDK, v1, async", OPENAI_1_12, "sdk_v1.py async", TOO_OLD),
    Client("python-1.20", "Python SDK, v1", OPENAI_1_20, "sdk_v1.py sync"),
    Client("python-1.109", "Python SDK", OPENAI_1_109, "sdk.py sync"),
    Client("python-1.109-async", "Python SDK, async", OPENAI_1_109, "sdk.py async"),
    Client("python", "Python SDK", OPENAI, "sdk.py sync"),
    Client("python-async", "Python SDK, async", OPENAI, "sdk.py async"),
    Client("node", "Node SDK", NODE, "sdk.cjs"),
    Client("azure-1.12", "AzureOpenAI, v1", OPENAI_1_12, "sdk_v1.py azure", TOO_OLD),
    Client("azure", "AzureOpenAI", OPENAI, "sdk.py azure"),
)
FRAMEWORKS = (
    Client("langchain", "LangChain", LANGCHAIN, "with_langchain.py sync", ONLY_POLLS),
    Client("langchain-async", "LangChain, async", LANGCHAIN, "with_langchain.py async", ONLY_POLLS),
    Client("llamaindex", "LlamaIndex", LLAMAINDEX, "with_llamaindex.py", ONLY_POLLS),
    Client("autogen", "AutoGen", AUTOGEN, "with_autogen.py", ONLY_POLLS),
    Client("ag2", "AG2", AG2, "with_ag2.py", ONLY_POLLS),
    Client("semantic-kernel", "Semantic Kernel", SEMANTIC_KERNEL, "with_semantic_kernel.py"),
    Client("agency-swarm", "agency-swarm", AGENCY_SWARM, "with_agency_swarm.py"),
)

_responses = partial(Client, exercises=FOR_RESPONSES)
_codex = partial(Client, cannot_stream="it prints whole messages", exercises=FOR_CODEX)

RESPONSES = (
    _responses("responses-python", "Python SDK", OPENAI, "responses/sdk.py"),
    _responses("responses-node", "Node SDK", NODE, "responses/sdk.cjs"),
    _responses("agents", "Agents SDK", AGENTS, "responses/with_agents.py replay"),
    _responses("agents-session", "Agents SDK, session", AGENTS, "responses/with_agents.py session"),
    _responses("agents-socket", "Agents SDK, WebSocket", AGENTS, "responses/with_agents.py socket"),
    _responses("agency-swarm-1", "agency-swarm", AGENCY_SWARM_1, "responses/with_agency_swarm.py"),
    _responses("langchain-openai", "LangChain", LANGCHAIN_OPENAI, "responses/with_langchain.py"),
    _responses("pydantic-ai", "Pydantic AI", PYDANTIC_AI, "responses/with_pydantic_ai.py"),
    _responses(
        "agent-framework", "Agent Framework", AGENT_FRAMEWORK, "responses/with_agent_framework.py"
    ),
    _responses("vercel", "Vercel AI SDK", VERCEL, "responses/with_vercel.cjs"),
    _codex("codex", "Codex, its default model", CODEX, "responses/with_codex.cjs http"),
    _codex("codex-5.5", "Codex, gpt-5.5", CODEX, "responses/with_codex.cjs http gpt-5.5"),
    _codex("codex-local", "Codex, an unknown model", CODEX, "responses/with_codex.cjs http local"),
    _codex("codex-socket", "Codex, WebSocket", CODEX, "responses/with_codex.cjs socket local"),
)
CLIENTS = SDKS + FRAMEWORKS + RESPONSES
SELECTORS = {"sdks": SDKS, "frameworks": FRAMEWORKS, "responses": RESPONSES}
SELECTORS |= {each.name: (each,) for each in CLIENTS}
