"""Tools and a model's choices as replies show them. They are stored in the same form."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict


class CodeInterpreterToolObject(TypedDict):
    type: Literal["code_interpreter"]


class HybridWeightsObject(TypedDict):
    embedding_weight: float
    text_weight: float


class RankingOptionsObject(TypedDict):
    ranker: str
    score_threshold: float
    hybrid_search: NotRequired[HybridWeightsObject | None]


class FileSearchOptionsObject(TypedDict):
    max_num_results: NotRequired[int]
    ranking_options: RankingOptionsObject


class FileSearchToolObject(TypedDict):
    type: Literal["file_search"]
    file_search: FileSearchOptionsObject


class FunctionObject(TypedDict):
    name: str
    description: str | None
    parameters: dict[str, Any]  # The caller's JSON Schema.
    strict: bool


class FunctionToolObject(TypedDict):
    type: Literal["function"]
    function: FunctionObject
    builtin: NotRequired[dict[str, Any]]  # Ours: the newer tool that it stands in for.


class NewerToolObject(TypedDict):
    """With its options. Only a request that wrote it so is answered with it."""

    type: Literal["web_search", "image_generation", "mcp"]


ToolObject = CodeInterpreterToolObject | FileSearchToolObject | FunctionToolObject | NewerToolObject


class PlainFormatObject(TypedDict):
    type: Literal["text", "json_object"]


class ReplySchemaObject(TypedDict):
    name: str
    description: NotRequired[str]
    schema: NotRequired[dict[str, Any]]
    strict: NotRequired[bool]


class SchemaFormatObject(TypedDict):
    type: Literal["json_schema"]
    json_schema: ReplySchemaObject


ResponseFormatObject = Literal["auto"] | PlainFormatObject | SchemaFormatObject


class FunctionNameObject(TypedDict):
    name: str


class NamedChoiceObject(TypedDict):
    type: Literal[
        "code_interpreter", "file_search", "web_search", "image_generation", "mcp", "function"
    ]
    function: NotRequired[FunctionNameObject]
    server_label: NotRequired[str]
    name: NotRequired[str]


ToolChoiceObject = Literal["none", "auto", "required"] | NamedChoiceObject
