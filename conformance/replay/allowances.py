"""The differences that are known, each with its reason. Any other difference is a failure."""

from dataclasses import dataclass
from enum import Enum
from fnmatch import fnmatchcase


class Cause(Enum):
    CHANGED = "the hosted service later changed"
    DEPARTURE = "deliberate departure"
    UNPLAYABLE = "cannot be replayed"


@dataclass(frozen=True)
class Allowance:
    """Covers one fault in one field, in the scenarios and on the route that it names."""

    cause: Cause
    reason: str
    object: str
    fault: str
    field: str
    scenarios: str = "*"
    route: str = "*"
    beta: str | None = None
    until: str = "9999"  # The date of the last recording with the older form.

    def covers(self, scenario, exchange, difference):
        return (
            (self.object, self.fault, self.field)
            == (difference.object, difference.fault, difference.field)
            and self.beta in (None, exchange.beta)
            and scenario.recorded <= self.until
            and fnmatchcase(scenario.name, self.scenarios)
            and fnmatchcase(f"{exchange.method} {exchange.route}", self.route)
        )


def _allow(cause, reason, *differences, **where):
    """Each difference is written `OBJECT FAULT FIELD,FIELD`."""
    return [
        Allowance(cause, reason, kind, fault, field, **where)
        for kind, fault, fields in (each.split(" ", 2) for each in differences)
        for field in fields.split(",")
    ]


def _departure(reason, *differences, **where):
    return _allow(Cause.DEPARTURE, reason, *differences, **where)


def _changed(until, reason, *differences, **where):
    return _allow(Cause.CHANGED, reason, *differences, until=until, **where)


def _unplayable(scenarios, reason, *differences, **where):
    return _allow(Cause.UNPLAYABLE, reason, *differences, scenarios=scenarios, **where)


_CALL = "step_details.tool_calls[]"
_SEARCH = f"{_CALL}.file_search"
_QUOTE = "content[].text.annotations[].file_citation.quote"
_USAGE_DETAILS = "usage.prompt_token_details,usage.completion_tokens_details"

ALLOWANCES = [
    *_departure(
        "messages always have a status",
        "thread.message extra status,completed_at,incomplete_at,incomplete_details",
        route="*/messages*",
    ),
    *_departure(
        "a modified message has the v2 shape",
        "thread.message missing file_ids",
        "thread.message extra attachments",
        route="POST */messages/ID",
        beta="v2",
    ),
    *_departure(
        "a run's tool_resources are true",
        "thread.run missing tool_resources.code_interpreter",
        "thread.run extra tool_resources.code_interpreter,tool_resources.file_search",
        beta="v2",
    ),
    *_departure(
        "citations have a quote",
        f"thread.message extra {_QUOTE}",
        f"thread.message.delta value delta.{_QUOTE}",
    ),
    *_departure(
        "steps have further fields", "thread.run.step extra expired_at,metadata,duration_ms,repairs"
    ),
    *_departure("include[] returns the queries", f"thread.run.step extra {_SEARCH}.queries"),
    *_departure("hits have places", f"thread.run.step extra {_SEARCH}.results[].places"),
    *_departure(
        "the error for a wrong key has no link",
        "reply value error.message",
        scenarios="*_error_401_*",
    ),
    *_departure(
        "v1 has v2's coded errors",
        "reply value error.message",
        "reply type error.code",
        scenarios="*/v1_error_400_assistant_files_upload",
    ),
    *_departure(
        "the token limit that was reached is the one named",
        "thread.run value incomplete_details.reason",
        scenarios="*_runs_streamed_create",
    ),
    *_departure(
        "a batch's files follow `order`",
        "list order data",
        "list value first_id,last_id",
        scenarios="*/can_test_get_vector_store_files_in_batch_collection_options",
    ),
    *_departure(
        "an expired run has expires_at, and no completed_at",
        "thread.run type expires_at,completed_at",
        scenarios="*/v1_error_400_runs_submit_tool_outputs",
        route="GET /threads/ID/runs",
    ),
    *_changed(
        "2023-11-14",
        "required_action and usage came later",
        "thread.run extra required_action,usage",
        "thread.run.step extra usage",
    ),
    *_changed(
        "2024-04-02",
        "sampling, limits and formats came later",
        "assistant extra temperature,top_p,response_format",
        "thread.run extra temperature,top_p,response_format,tool_choice,truncation_strategy",
        "thread.run extra max_prompt_tokens,max_completion_tokens,incomplete_details",
    ),
    *_changed(
        "2024-04-29",
        "thread.run.incomplete came later",
        "reply value event thread.run.completed",
        scenarios="*/v2_runs_streamed_create",
    ),
    *_changed(
        "2024-06-05",
        "parallel_tool_calls and strict came later",
        "thread.run extra parallel_tool_calls,tools[].function.strict",
    ),
    *_changed(
        "2024-05-04",
        "search options and results came later",
        "assistant extra tools[].file_search",
        "thread.run extra tools[].file_search",
        f"thread.run.step extra {_SEARCH}.ranking_options,{_SEARCH}.results",
        f"thread.run.step.delta extra delta.{_SEARCH}.ranking_options,delta.{_SEARCH}.results",
    ),
    *_changed(
        "2025-01-14",
        "reasoning_effort and usage details came later",
        "assistant extra reasoning_effort",
        f"thread.run extra reasoning_effort,{_USAGE_DETAILS}",
        f"thread.run.step extra {_USAGE_DETAILS}",
    ),
    *_changed(
        "2024-10-15",
        "hybrid_search, attributes and description came later",
        "assistant extra tools[].file_search.ranking_options.hybrid_search",
        "thread.run extra tools[].file_search.ranking_options.hybrid_search",
        f"thread.run.step extra {_SEARCH}.results[].attributes",
        "vector_store extra description",
        "vector_store.file extra attributes,chunking_strategy",
    ),
    *_changed("2025-02-14", "files' expiry came later", "file extra expires_at"),
    *_changed(
        "2025-09-16",
        "a batch's files were listed in short",
        "vector_store.file extra attributes,chunking_strategy,usage_bytes",
        route="GET */file_batches/ID/files",
    ),
    *_changed("2025-09-17", "the detail of errors came later", "reply extra detail"),
    *_unplayable(
        "*/v1_error_400_runs_submit_tool_outputs",
        "its assistant was changed outside the recording",
        "thread.run value model",
        "thread.run type instructions",
        "thread.run length tools",
        route="* /threads/ID/runs",
    ),
    *_unplayable(
        "*/can_enumerate_vector_stores",
        "the hosted list lacked two new stores",
        "list order data",
        "list value first_id,last_id",
    ),
    *_unplayable(
        "*/files_get_list", "the list's first file is not in the recording", "list value first_id"
    ),
    *_unplayable(
        "*/stream_error_event",
        "an error event was spliced into the stream",
        "reply value event error",
    ),
    *_unplayable(
        "*/v2_error_500_vector_store_file_batches_list",
        "the hosted service crashed",
        "reply value status 500",
    ),
    *_unplayable(
        "*/run_steps_while_run_is_open",
        "it calls a private `browser` tool",
        f"thread.run.step length {_CALL.removesuffix('[]')}",
    ),
    *_unplayable(
        "*/v2_assistant_file_search_step_retrieve",
        "it reads a step in the middle of a search",
        f"thread.run.step length {_CALL.removesuffix('[]')}",
        "thread.run.step value status",
        "thread.run.step type completed_at,usage",
    ),
]


def allowance_for(scenario, exchange, difference):
    return next((each for each in ALLOWANCES if each.covers(scenario, exchange, difference)), None)
