"""Judges the scenarios, and prints the tables."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from conformance.replay.allowing import Allowance, Cause, allowance_for

MATCHED, FAILED = "matched", "failed"
OUTCOMES = (MATCHED, *(cause.value for cause in Cause), FAILED)


@dataclass
class Verdict:
    name: str
    allowances: set[Allowance] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)

    @property
    def outcome(self):
        """Of several causes, the gravest."""
        causes = [cause for cause in Cause if any(a.cause is cause for a in self.allowances)]
        return FAILED if self.problems else causes[-1].value if causes else MATCHED


def judge(allowances, scenario, played):
    verdict = Verdict(scenario.name)
    for number, each in enumerate(played, 1):
        request = f"{each.exchange.method} {each.exchange.route}"
        for difference in each.differences:
            if allowance := allowance_for(allowances, scenario, each.exchange, difference):
                verdict.allowances.add(allowance)
            else:
                verdict.problems.append(f"exchange {number}, {request}: {difference}")
    return verdict


def print_verdict(verdict):
    reasons = "; ".join(sorted({allowance.reason for allowance in verdict.allowances}))
    print(f"{verdict.name}: {verdict.outcome}" + (f" ({reasons})" if reasons else ""), flush=True)
    for problem in verdict.problems[:20]:
        print(f"    {problem}")


def print_tables(verdicts):
    by_source = defaultdict(Counter)
    for verdict in verdicts:
        by_source[verdict.name.partition("/")[0]][verdict.outcome] += 1
    by_source["all"] = sum(by_source.values(), Counter())
    _print_table(
        ("source", "scenarios", *OUTCOMES),
        [(name, n.total(), *(n[each] for each in OUTCOMES)) for name, n in by_source.items()],
    )
    reasons = Counter(
        reason for v in verdicts for reason in {(a.cause.value, a.reason) for a in v.allowances}
    )
    _print_table(("cause", "reason", "scenarios"), [(*r, n) for r, n in sorted(reasons.items())])


def _print_table(heads, rows):
    print()
    for row in (heads, ["---"] * len(heads), *rows):
        print("|", " | ".join(map(str, row)), "|")
