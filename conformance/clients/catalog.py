"""The clients: one row of the table each."""

from dataclasses import dataclass

from conformance.clients.environments import Node, Python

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


@dataclass(frozen=True)
class Client:
    name: str
    title: str
    environment: Python | Node
    command: str  # A file of programs/, and its arguments.
    cannot_stream: str | None = None  # The reason.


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
CLIENTS = SDKS + FRAMEWORKS
SELECTORS = {"sdks": SDKS, "frameworks": FRAMEWORKS} | {each.name: (each,) for each in CLIENTS}
