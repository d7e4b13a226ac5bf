"""Only a request that starts or resumes a run has a span, so polling fills no collector."""

from threadwell.api.http.caller import CallerContext
from threadwell.records.manners import Manner, TraceContext


def traced(caller: CallerContext, resumed: TraceContext | None = None) -> Manner:
    """The span lasts until the reply has been sent. Returns what a new run keeps of it."""
    if not (tracer := caller.services.tracer):
        return {}
    span = tracer.request(caller.request.scope, caller.request.headers, resumed)
    return {"trace": caller.until_sent.enter_context(span)}
