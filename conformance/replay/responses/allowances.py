"""The differences that are known, each with its reason. Any other difference is a failure."""

from conformance.replay.allowing import changed, departure, unplayable

_DELTAS = (
    *("output_text", "reasoning_summary_text", "function_call_arguments"),
    *("code_interpreter_call_code", "apply_patch_call_operation_diff", "mcp_call_arguments"),
)
_SUMMARY_EVENTS = ",".join(
    f"response.reasoning_summary_{name}"
    for name in ("part.added", "part.done", "text.delta", "text.done")
)
_OF_A_MESSAGE = (
    *("created", "in_progress", "output_item.added", "content_part.added", "output_text.delta"),
    *("output_text.done", "content_part.done", "output_item.done", "completed"),
)
_CACHE_WRITES = "usage.input_tokens_details.cache_write_tokens"


def _has_an_open_schema(body):
    schemas = (tool.get("parameters") for tool in body.get("tools", []) if "strict" not in tool)
    return any(schema and "additionalProperties" not in schema for schema in schemas)


ALLOWANCES = [
    *changed(
        "2025-03-14",
        "it added `background`, `service_tier` and numbers on events",
        "response extra background,service_tier,reasoning.summary",
        "response missing reasoning.generate_summary",
        "response.output_text.delta extra logprobs",
        "response.output_text.done extra logprobs",
        *(f"response.{name} extra sequence_number" for name in _OF_A_MESSAGE),
    ),
    *changed(
        "2025-06-10",
        "it added `max_tool_calls` and log probabilities",
        "response extra max_tool_calls,top_logprobs",
        "output_text extra logprobs",
    ),
    *changed(
        "2026-03-31",
        "it added settings that a response shows",
        "response extra completed_at,frequency_penalty,presence_penalty,prompt_cache_key",
        "response extra prompt_cache_retention,safety_identifier,text.verbosity",
    ),
    *changed(
        "2026-07-02",
        "it added `cache_write_tokens`",
        f"response extra {_CACHE_WRITES}",
        f"response.compaction extra {_CACHE_WRITES}",
    ),
    *changed("2026-06-12", "it added `content` to reasoning", "reasoning extra content"),
    *changed(
        "2025-09-26",
        "it added a container's `network_policy`, and a hit's store",
        "container extra network_policy",
        "file_search_call extra results[].vector_store_id",
    ),
    *changed("2025-09-16", "it named the tier that it used", "response value service_tier"),
    *changed("2025-09-26", "it added `status` to an MCP call", "mcp_call extra status"),
    *departure("a response names its key", "response extra api_key_id"),
    *departure(
        "MCP's listings and requests have a status",
        "mcp_list_tools extra status,error",
        "mcp_approval_request extra status",
    ),
    *departure(
        "every MCP listing is ended",
        "stream extra response.output_item.done",
        scenarios="*_backfills_missing_results",
    ),
    *departure("a failed MCP call has our own wording", "mcp_call value error.message"),
    *departure(
        "a connector is a server that the operator names",
        "reply value status 200",
        scenarios="*_with_connector",
    ),
    *departure("a stream ends with [DONE]", "stream extra done"),
    *departure(
        "deltas are not padded",
        *(f"response.{name}.delta missing obfuscation" for name in _DELTAS),
    ),
    *departure(
        "no fields of the hosted service's own accounting and features",
        "response missing billing,moderation,tool_usage",
        "tool.function missing output_schema",
    ),
    *departure(
        "a setting that was not sent has no default of the model's",
        "response type reasoning.effort,prompt_cache_retention",
        "response missing reasoning.context,reasoning.mode",
        "response value top_p",
        unless_sent=True,
    ),
    *departure("an answer has no `phase`", "message missing phase"),
    *departure(
        "reasoning is shown, asked for or not",
        "reasoning length summary",
        f"stream extra {_SUMMARY_EVENTS}",
    ),
    *departure(
        "stored reasoning is sealed only when that is asked for",
        "reasoning missing encrypted_content",
        scenarios="*/responses_with_reasoning",
    ),
    *departure(
        "reasoning may come back without the item that followed it",
        "reply value status 400",
        scenarios="*/thinking_with_modified_history",
    ),
    *departure(
        "log probabilities are empty",
        "output_text length logprobs",
        "response.output_text.delta length logprobs",
        "response.output_text.done length logprobs",
    ),
    *departure(
        "a schema without `strict` is not made strict",
        "tool.function missing parameters.additionalProperties,parameters.required",
        when=_has_an_open_schema,
    ),
    *departure(
        "a schema without `strict` is not made strict",
        "response value text.format.strict",
        unless_sent=True,
    ),
    *departure(
        "a wrong key's error sends the caller to the operator",
        "reply value error.message",
        scenarios="*invalid_api_keys*",
    ),
    *departure(
        "a web search has no place unless one is sent, and shows its `filters`",
        "tool.web_search type user_location",
        "tool.web_search extra filters",
    ),
    *departure(
        "a web search is one query, and opens no page",
        "web_search_call length action.queries",
        scenarios="*/include_raw_annotations_streaming",
    ),
    *departure(
        "a web search is one query, and opens no page",
        "web_search_call value action.type",
        "web_search_call missing action.url,action.pattern",
        "web_search_call extra action.query,action.queries,action.sources",
        scenarios="*/web_search_call_with_reasoning",
    ),
    *departure(
        "a call's last event names its function",
        "response.function_call_arguments.done extra name",
    ),
    *departure(
        "tools are shown as they were sent",
        "response order tools",
        scenarios="*/local_shell_tool_1",
    ),
    *departure(
        "tools are shown as they were sent",
        "response order tools",
        "function_call missing namespace",
        scenarios="*/client_tool_search_streaming",
    ),
    *departure(
        "hits and citations have places",
        "file_citation extra place",
        "file_search_call extra results[].places",
    ),
    *departure(
        "code's logs are one output, ahead of its images",
        "code_interpreter_call length outputs",
        "code_interpreter_call extra outputs[].logs,outputs[].url",
        "code_interpreter_call missing outputs[].logs,outputs[].url",
        "code_interpreter_call value outputs[].logs,outputs[].type",
        scenarios="*/code_execution_return_image*",
    ),
    *departure("an upload keeps its name in a container", "container.file value path"),
    *departure(
        "a prompt is an assistant, whose instructions are text",
        "response type instructions",
        scenarios="dd-trace-py/response_with_*",
    ),
    *unplayable(
        "*/client_tool_search_streaming",
        "its requests were edited afterwards",
        "tool.tool_search value description",
    ),
    *unplayable(
        "dd-trace-py/*", "its account stored nothing", "response value store", unless_sent=True
    ),
    *unplayable(
        "pydantic-ai/background_mode*",
        "its account stored nothing",
        "response value store",
        unless_sent=True,
    ),
]
