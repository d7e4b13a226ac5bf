"""Summarises the document at a URL, which the server fetches."""

import os
import sys

from openai import OpenAI

if len(sys.argv) != 2:
    raise SystemExit("Usage: file_url.py https://example.com/report.pdf")

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))

content = [
    {"type": "input_file", "file_url": sys.argv[1]},
    {"type": "input_text", "text": "Summarise this in three sentences."},
]
response = client.responses.create(model="gpt-4o", input=[{"role": "user", "content": content}])
print(response.output_text)
