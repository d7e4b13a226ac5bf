"""Inputs that are short or legal, and yet cost a great deal."""

import base64
import random

WORDY_FUNCTION = {"name": "f", "description": "word " * 150_000}
SLOW_PATTERN = {"type": "object", "patternProperties": {"^([a-z0-9]+[ _-]?)*$": {}}}
SLOW_KEY = "total revenue for the third quarter of the year (USD)"
REFERENCE_LINKS = "[a]: https://example.com/" + "x" * 20_000 + "\n\n" + "[a] " * 5000


def doubling_refs(times=40):
    steps = {f"d{step}": {"allOf": [{"$ref": f"#/$defs/d{step + 1}"}] * 2} for step in range(times)}
    return {"$ref": "#/$defs/d0", "$defs": {**steps, f"d{times}": {"type": "object"}}}


def wide_schema(properties):
    return {
        "type": "object",
        "properties": {f"p{n}": {"type": "string"} for n in range(properties)},
    }


def strict_function(schema):
    return {"type": "function", "function": {"name": "f", "strict": True, "parameters": schema}}


def photo_message(characters, compressible=False):
    size = characters * 3 // 4
    data = base64.b64encode(bytes(size) if compressible else random.Random(0).randbytes(size))
    image = {"url": f"data:image/jpeg;base64,{data.decode()}"}
    return {"role": "user", "content": [{"type": "image_url", "image_url": image}]}
