"""What `threadwell serve` prints once it is ready."""

import shlex
import socket
import sys

from threadwell.api.http.caller import Services
from threadwell.storage.address import Address

_TRIAL_NOTE = """
The trial model is tiny. It is only for trying things out, and its answers are often wrong.
For real work, start again with one of these:

  Ollama  THREADWELL_MODEL_BASE_URL=http://localhost:11434/v1 THREADWELL_MODEL=qwen3
  vLLM    THREADWELL_MODEL_BASE_URL=http://localhost:8001/v1 THREADWELL_MODEL=<the served model>
  OpenAI  THREADWELL_MODEL_BASE_URL=https://api.openai.com/v1 THREADWELL_MODEL_API_KEY=<your key>
"""


def print_banner(services: Services, address: Address, listener: socket.socket, key: str) -> None:
    settings = services.settings
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    # A key that the operator already has is kept out of whatever collects the output.
    is_secret = settings.api_key is not None and not sys.stdout.isatty()
    files = f" (file contents in {settings.files_url})" if settings.files_url else ""
    print(
        f"""
Threadwell is ready. Give a client these two lines:

  export OPENAI_BASE_URL={url}/v1
  export OPENAI_API_KEY={"$THREADWELL_API_KEY" if is_secret else shlex.quote(key)}

  Playground  {url}/
  Model       {services.models.summary}
  Database    {address.summary}
  Data        {settings.data_dir}{files}
{_TRIAL_NOTE if services.models.is_trial else ""}""",
        flush=True,
    )
