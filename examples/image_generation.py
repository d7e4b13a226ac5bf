"""Has a picture made, and saves it here. Needs THREADWELL_IMAGE_BASE_URL."""

import base64
import os
from pathlib import Path

from openai import OpenAI

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))

response = client.responses.create(
    model="gpt-4o",
    input="Draw a lighthouse at dusk, as a woodcut.",
    tools=[{"type": "image_generation"}],
    tool_choice={"type": "image_generation"},
)
for item in response.output:
    if item.type == "image_generation_call" and item.result:
        path = Path(f"lighthouse.{item.output_format}")
        path.write_bytes(base64.b64decode(item.result))
        print(f"Saved {path}.")
print(response.output_text)
