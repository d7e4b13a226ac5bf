"""Holds live replies to the server's own OpenAPI document."""

import re

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match


class Description:
    def __init__(self, document):
        self.document = document
        self._components = _closed(document["components"])

    def operation(self, method, path):
        templates = (
            template
            for template, operations in self.document["paths"].items()
            if method.lower() in operations
            and re.fullmatch(re.sub(r"\{\w+}", "[^/]+", template), path.partition("?")[0])
        )
        return self.document["paths"][min(templates, key=lambda t: t.count("{"))][method.lower()]

    def faults(self, method, path, status, content_type, values):
        """`values` holds the JSON body, or each event of a stream, or nothing for a download."""
        responses = self.operation(method, path)["responses"]
        described = responses.get(str(status)) or responses[f"{status // 100}XX"]
        media_type = content_type.partition(";")[0]
        if media_type not in described["content"]:
            return [f"{media_type} is not described"]
        schema = described["content"][media_type]["schema"] | {"components": self._components}
        validator = Draft202012Validator(schema)
        errors = (best_match(validator.iter_errors(value)) for value in values)
        return [f"{error.json_path}: {error.message[-300:]}" for error in errors if error]


def _closed(schema):
    """So that a field which the document leaves out is a fault too."""
    if isinstance(schema, list):
        return [_closed(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    closed = {key: _closed(value) for key, value in schema.items()}
    is_record = schema.get("type") == "object" and "properties" in schema
    return {"additionalProperties": False} | closed if is_record else closed
