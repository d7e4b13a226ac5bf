"""Makes a stub answer questions about its models as the servers that people run at home do."""

from tests.llm.stub import says
from threadwell.tokens import count_tokens


def listing(model, **fields):
    return {"object": "list", "data": [{"id": "other"}, {"id": model, **fields}]}


def as_ollama(stub, model, window, abilities=("completion", "tools", "vision"), count=count_tokens):
    """The window shows only once the model is loaded. A cloud model never is."""
    running = {"models": []}

    def load(body):
        if not model.endswith("cloud"):
            running["models"] = [{"name": model, "context_length": window}]
        return {"done": True, "done_reason": "load"}

    def render(body):
        """The oldest messages go until the rest fit. System messages and the newest stay."""
        system = [str(each["content"]) for each in body["messages"] if each["role"] == "system"]
        rest = [str(each["content"]) for each in body["messages"] if each["role"] != "system"]
        while len(rest) > 1 and count("\n".join(system + rest)) > window:
            del rest[0]
        return "\n".join(system + rest)

    stub.render = render
    trained = window if model.endswith("cloud") else 262_144
    stub.pages |= {
        "/v1/models": listing(model, owned_by="library"),
        "/api/version": {"version": "0.24.0"},
        "/api/ps": running,
        "/api/generate": load,
        "/api/show": {"capabilities": abilities, "model_info": {"x.context_length": trained}},
    }
    return running


def as_lm_studio(stub, model, window):
    entry = {"key": model, "max_context_length": 131_072, "loaded_instances": []}

    def load(body):
        entry["loaded_instances"] = [{"id": model, "config": {"context_length": window}}]
        return says("ok")

    stub.pages |= {"/v1/models": listing(model), "/api/v1/models": {"models": [entry]}}
    stub.respond = load


def as_llama_cpp(stub, window, slots=1, **template):
    stub.pages |= {
        "/v1/models": {
            "data": [{"id": "x.gguf", "owned_by": "llamacpp", "meta": {"n_ctx": window}}]
        },
        "/props": {"total_slots": slots, "chat_template_caps": template},
    }


def as_vllm(stub, model, window):
    stub.pages["/v1/models"] = listing(model, owned_by="vllm", max_model_len=window)
