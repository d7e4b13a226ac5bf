"""The differences that are known, each with its reason. Any other difference is a failure."""

from conformance.replay.allowing import changed, departure, unplayable

_CALL = "step_details.tool_calls[]"
_SEARCH = f"{_CALL}.file_search"
_QUOTE = "content[].text.annotations[].file_citation.quote"
_USAGE_DETAILS = "usage.prompt_token_details,usage.completion_tokens_details"

ALLOWANCES = [
    *departure(
        "messages always have a status",
        "thread.message extra status,completed_at,incomplete_at,incomplete_details",
        route="*/messages*",
    ),
    *departure(
        "a modified message has the v2 shape",
        "thread.message missing file_ids",
        "thread.message extra attachments",
        route="POST */messages/ID",
        beta="v2",
    ),
    *departure(
        "a run's tool_resources are true",
        "thread.run missing tool_resources.code_interpreter",
        "thread.run extra tool_resources.code_interpreter,tool_resources.file_search",
        beta="v2",
    ),
    *departure(
        "citations have a quote",
        f"thread.message extra {_QUOTE}",
        f"thread.message.delta value delta.{_QUOTE}",
    ),
    *departure(
        "steps have further fields", "thread.run.step extra expired_at,metadata,duration_ms,repairs"
    ),
    *departure("a run names its key", "thread.run extra api_key_id", beta="v2"),
    *departure("include[] returns the queries", f"thread.run.step extra {_SEARCH}.queries"),
    *departure("hits have places", f"thread.run.step extra {_SEARCH}.results[].places"),
    *departure(
        "the error for a wrong key has no link",
        "reply value error.message",
        scenarios="*_error_401_*",
    ),
    *departure(
        "v1 has v2's coded errors",
        "reply value error.message",
        "reply type error.code",
        scenarios="*/v1_error_400_assistant_files_upload",
    ),
    *departure(
        "the token limit that was reached is the one named",
        "thread.run value incomplete_details.reason",
        scenarios="*_runs_streamed_create",
    ),
    *departure(
        "a batch's files follow `order`",
        "list order data",
        "list value first_id,last_id",
        scenarios="*/can_test_get_vector_store_files_in_batch_collection_options",
    ),
    *departure(
        "an expired run has expires_at, and no completed_at",
        "thread.run type expires_at,completed_at",
        scenarios="*/v1_error_400_runs_submit_tool_outputs",
        route="GET /threads/ID/runs",
    ),
    *changed(
        "2023-11-14",
        "required_action and usage came later",
        "thread.run extra required_action,usage",
        "thread.run.step extra usage",
    ),
    *changed(
        "2024-04-02",
        "sampling, limits and formats came later",
        "assistant extra temperature,top_p,response_format",
        "thread.run extra temperature,top_p,response_format,tool_choice,truncation_strategy",
        "thread.run extra max_prompt_tokens,max_completion_tokens,incomplete_details",
    ),
    *changed(
        "2024-04-29",
        "thread.run.incomplete came later",
        "reply value event thread.run.completed",
        scenarios="*/v2_runs_streamed_create",
    ),
    *changed(
        "2024-06-05",
        "parallel_tool_calls and strict came later",
        "thread.run extra parallel_tool_calls,tools[].function.strict",
    ),
    *changed(
        "2024-05-04",
        "search options and results came later",
        "assistant extra tools[].file_search",
        "thread.run extra tools[].file_search",
        f"thread.run.step extra {_SEARCH}.ranking_options,{_SEARCH}.results",
        f"thread.run.step.delta extra delta.{_SEARCH}.ranking_options,delta.{_SEARCH}.results",
    ),
    *changed(
        "2025-01-14",
        "reasoning_effort and usage details came later",
        "assistant extra reasoning_effort",
        f"thread.run extra reasoning_effort,{_USAGE_DETAILS}",
        f"thread.run.step extra {_USAGE_DETAILS}",
    ),
    *changed(
        "2024-10-15",
        "hybrid_search, attributes and description came later",
        "assistant extra tools[].file_search.ranking_options.hybrid_search",
        "thread.run extra tools[].file_search.ranking_options.hybrid_search",
        f"thread.run.step extra {_SEARCH}.results[].attributes",
        "vector_store extra description",
        "vector_store.file extra attributes,chunking_strategy",
    ),
    *changed("2025-02-14", "files' expiry came later", "file extra expires_at"),
    *changed(
        "2025-09-16",
        "a batch's files were listed in short",
        "vector_store.file extra attributes,chunking_strategy,usage_bytes",
        route="GET */file_batches/ID/files",
    ),
    *changed("2025-09-17", "the detail of errors came later", "reply extra detail"),
    *unplayable(
        "*/v1_error_400_runs_submit_tool_outputs",
        "its assistant was changed outside the recording",
        "thread.run value model",
        "thread.run type instructions",
        "thread.run length tools",
        route="* /threads/ID/runs",
    ),
    *unplayable(
        "*/can_enumerate_vector_stores",
        "the hosted list lacked two new stores",
        "list order data",
        "list value first_id,last_id",
    ),
    *unplayable(
        "*/files_get_list", "the list's first file is not in the recording", "list value first_id"
    ),
    *unplayable(
        "*/stream_error_event",
        "an error event was spliced into the stream",
        "reply value event error",
    ),
    *unplayable(
        "*/v2_error_500_vector_store_file_batches_list",
        "the hosted service crashed",
        "reply value status 500",
    ),
    *unplayable(
        "*/run_steps_while_run_is_open",
        "it calls a private `browser` tool",
        f"thread.run.step length {_CALL.removesuffix('[]')}",
    ),
    *unplayable(
        "*/v2_assistant_file_search_step_retrieve",
        "it reads a step in the middle of a search",
        f"thread.run.step length {_CALL.removesuffix('[]')}",
        "thread.run.step value status",
        "thread.run.step type completed_at,usage",
    ),
]
