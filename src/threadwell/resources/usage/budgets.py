"""A project's monthly limits on tokens and on cost. A month is the calendar's, in UTC."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from threadwell.errors import OverQuota
from threadwell.resources.projects import Project
from threadwell.resources.usage.ledger import DAY
from threadwell.resources.usage.meter import Meter
from threadwell.storage.database import Session

_TOKENS = "input_tokens + output_tokens"
_COST = "input_cost + cached_cost + output_cost"
_MONTH = "date_trunc('month', now(), 'UTC')"


@dataclass(slots=True)
class Spent:
    tokens: int = 0
    dollars: Decimal = Decimal(0)


async def this_month(
    db: Session, project_ids: Sequence[int], meter: Meter | None = None
) -> dict[int, Spent]:
    """With `meter`, also what this process has yet to write."""
    spent = {project_id: Spent() for project_id in project_ids}
    unwritten = [each for each in (meter.unwritten if meter else ()) if each.project_id in spent]
    rows = await db.fetch(
        f"""SELECT project_id, sum({_TOKENS})::bigint, sum({_COST}) FROM usage_totals
            WHERE seconds = {DAY} AND starts_at >= {_MONTH} AND project_id = ANY($1) GROUP BY 1
            UNION ALL
            SELECT project_id, sum({_TOKENS})::bigint, sum({_COST}) FROM usage_entries
            WHERE used_at >= {_MONTH} AND project_id = ANY($1) AND id <> ALL($2) GROUP BY 1""",
        project_ids,
        [each.id for each in unwritten],
    )
    for each in unwritten:
        cost = each.input_cost + each.cached_cost + each.output_cost
        rows.append((each.project_id, each.input_tokens + each.output_tokens, cost))
    for project_id, tokens, dollars in rows:
        spent[project_id].tokens += tokens
        spent[project_id].dollars += dollars
    return spent


async def require_room(db: Session, project: Project, meter: Meter) -> None:
    """Asked before work begins. Work in hand is finished, so a project can end a little over."""
    max_tokens, max_cents = project.max_tokens_per_month, project.max_cents_per_month
    if max_tokens is None and max_cents is None:
        return
    spent = (await this_month(db, [project.id], meter))[project.id]
    if max_tokens is not None and spent.tokens >= max_tokens:
        raise _refusal(f"{spent.tokens:,} tokens", f"{max_tokens:,}")
    if max_cents is not None and spent.dollars * 100 >= max_cents:
        raise _refusal(f"${spent.dollars:,.2f}", f"${max_cents / 100:,.2f}")


def _refusal(used: str, limit: str) -> OverQuota:
    next_month = datetime.now(UTC).replace(day=28) + timedelta(days=4)
    return OverQuota(
        f"This project has used {used} this month, and its monthly limit is {limit}. It starts "
        f"afresh on {next_month:%Y-%m}-01 (UTC), or this server's operator can raise the limit.",
        code="insufficient_quota",
        headers={"x-should-retry": "false"},
    )
