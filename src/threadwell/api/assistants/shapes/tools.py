"""Tools, their resources, and the choices of how a model answers."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator
from pydantic_core import to_json
from typing_extensions import TypedDict

from threadwell.api.assistants.shapes.stand_ins import tool_meant
from threadwell.api.http.shapes import Id, Metadata
from threadwell.records.blanks import JsonSchema
from threadwell.records.chunking import ChunkingStrategy
from threadwell.records.image_generation import ImageOptions
from threadwell.records.mcp import McpTool
from threadwell.records.search import RankingOptions
from threadwell.records.validated import BY_KIND, BY_TYPE, OBJECT, STRING, Input
from threadwell.records.web_search import Spelling, WebSearchOptions, plain_type
from threadwell.resources.tool_resources import MAX_CODE_FILES, ResourceChanges
from threadwell.resources.vector_stores import NewStore, additions_of

MAX_DESCRIPTION_BYTES = 2 * 2**20  # Of all tools together, and of a response format.

Name = Annotated[str, StringConstraints(min_length=1, max_length=64, pattern=r"^[a-zA-Z0-9_-]+$")]


class CodeInterpreterTool(Input):
    type: Literal["code_interpreter"]

    def filled_in(self) -> dict[str, Any]:
        return {"type": self.type}


class FileSearchOptions(Input):
    max_num_results: int | None = Field(None, ge=1, le=50)
    ranking_options: RankingOptions | None = None


class FileSearchTool(Input):
    type: Literal["file_search"]
    file_search: FileSearchOptions | None = None

    def filled_in(self) -> dict[str, Any]:
        given = self.file_search.model_dump(exclude_none=True) if self.file_search else {}
        defaults = {"ranker": "default_2024_08_21", "score_threshold": 0.0, "hybrid_search": None}
        ranking = defaults | given.get("ranking_options", {})
        return {"type": self.type, "file_search": given | {"ranking_options": ranking}}


class WebSearchTool(WebSearchOptions):
    type: Spelling

    def filled_in(self) -> dict[str, Any]:
        options = self.model_dump(exclude_none=True, exclude={"type"})
        return {"type": "web_search", "web_search": options}


class ImageGenerationTool(ImageOptions):
    type: Literal["image_generation"]

    def filled_in(self) -> dict[str, Any]:
        return {"type": self.type, self.type: self.model_dump(exclude_none=True, exclude={"type"})}


class FunctionDefinition(Input):
    name: Name
    description: str | None = None
    parameters: JsonSchema | None = None
    strict: bool | None = None


class FunctionTool(Input):
    type: Literal["function"]
    function: FunctionDefinition

    def filled_in(self) -> dict[str, Any]:
        function = self.function
        takes_nothing = {"type": "object", "properties": {}}
        filled = {
            "name": function.name,
            "description": function.description,
            "parameters": takes_nothing if function.parameters is None else function.parameters,
            "strict": bool(function.strict),
        }
        return {"type": self.type, "function": filled}


def _not_too_large(described: Any) -> Any:
    """Each run copies it, counts its tokens and shows it in every event."""
    if (size := len(to_json(described))) > MAX_DESCRIPTION_BYTES:
        raise ValueError(f"it has {size:,} bytes, and the limit is {MAX_DESCRIPTION_BYTES:,}")
    return described


Tools = Annotated[
    list[
        Annotated[
            CodeInterpreterTool
            | FunctionTool
            | FileSearchTool
            | WebSearchTool
            | ImageGenerationTool
            | McpTool,
            BY_TYPE,
            BeforeValidator(tool_meant),
        ]
    ],
    Field(max_length=128),
    AfterValidator(_not_too_large),
]


class CodeResources(Input):
    file_ids: list[Id] | None = Field(None, max_length=MAX_CODE_FILES)


class InlineVectorStore(Input):
    file_ids: list[Id] | None = Field(None, max_length=10_000)
    chunking_strategy: ChunkingStrategy | None = None
    metadata: Metadata | None = None

    def command(self) -> NewStore:
        return NewStore(additions_of(self.file_ids, self.chunking_strategy), metadata=self.metadata)


class SearchResources(Input):
    vector_store_ids: list[Id] | None = Field(None, max_length=1)
    vector_stores: list[InlineVectorStore] | None = Field(None, max_length=1)

    @model_validator(mode="after")
    def _one_store(self) -> Self:
        if self.vector_store_ids and self.vector_stores:
            raise ValueError("give vector_store_ids or vector_stores, not both")
        return self


class ToolResources(Input):
    code_interpreter: CodeResources | None = None
    file_search: SearchResources | None = None


def resource_changes(given: ToolResources | None) -> ResourceChanges:
    """Only a list that is given changes a tool."""
    code, search = (given.code_interpreter, given.file_search) if given else (None, None)
    new_stores = [store.command() for store in search.vector_stores or []] if search else []
    return ResourceChanges(
        code.file_ids if code else None, (new_stores or search.vector_store_ids) if search else None
    )


class CodeResourcesObject(TypedDict):
    file_ids: list[str]


class SearchResourcesObject(TypedDict):
    vector_store_ids: list[str]


class ToolResourcesObject(TypedDict, total=False):
    code_interpreter: CodeResourcesObject
    file_search: SearchResourcesObject


def tool_resources_object(
    tools: list[dict[str, Any]], code_file_ids: list[str], *store_ids: str | None
) -> ToolResourcesObject:
    """A tool appears if it is switched on or holds anything."""
    switched_on = {tool["type"] for tool in tools}
    stores = [store_id for store_id in store_ids if store_id]
    resources: ToolResourcesObject = {}
    if code_file_ids or "code_interpreter" in switched_on:
        resources["code_interpreter"] = {"file_ids": code_file_ids}
    if stores or "file_search" in switched_on:
        resources["file_search"] = {"vector_store_ids": stores}
    return resources


class PlainFormat(Input):
    type: Literal["text", "json_object"]


class ReplySchema(Input):
    name: Name
    description: str | None = None
    schema_: JsonSchema | None = Field(None, alias="schema")
    strict: bool | None = None


class SchemaFormat(Input):
    type: Literal["json_schema"]
    json_schema: Annotated[ReplySchema, AfterValidator(_not_too_large)]


ResponseFormat = Annotated[
    Annotated[Literal["auto"], STRING] | Annotated[PlainFormat | SchemaFormat, BY_TYPE, OBJECT],
    BY_KIND,
]


class BuiltinChoice(Input):
    type: Literal["code_interpreter", "file_search", Spelling, "image_generation"]
    function: None = None


class McpChoice(Input):
    type: Literal["mcp"]
    server_label: str
    name: str | None = None


class FunctionName(Input):
    name: str


class FunctionChoice(Input):
    type: Literal["function"]
    function: FunctionName


ToolChoice = Annotated[
    Annotated[Literal["none", "auto", "required"], STRING]
    | Annotated[BuiltinChoice | FunctionChoice | McpChoice, BY_TYPE, OBJECT],
    BY_KIND,
]


def stored_choice(choice: str | Input | None) -> Any:
    """A response format or tool choice as plain JSON. "auto" is stored as never set."""
    if isinstance(choice, Input):
        stored = choice.model_dump(by_alias=True, exclude_none=True)
        return stored | {"type": plain_type(stored["type"])}
    return None if choice == "auto" else choice
