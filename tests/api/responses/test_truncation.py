"""What stays of a history that is too long, under `truncation: "auto"`."""

from tests.support.responses import respond, said, user

FILLER = "word " * 500


def rule(text):
    return {"role": "developer", "content": text}


def turns(count):
    return [user(f"#{number} {FILLER}") for number in range(count)]


def prompt(model):
    return "\n".join(content for _, content in said(model))


def test_rules_stay_however_far_back_and_on_whichever_branch(client, model, store):
    first = respond(client, [rule("Be brief."), user("Hello.")])
    respond(client, previous_response_id=first.id, input=[rule("Shout."), user("Elsewhere.")])
    long = [rule("Use French."), *turns(1500)]
    branch = respond(client, long, previous_response_id=first.id, truncation="auto")
    respond(client, "Last?", previous_response_id=branch.id, truncation="auto", store=store)
    kept = [text in prompt(model) for text in ("Be brief.", "Use French.", "Shout.", "#0 ")]
    assert kept == [True, True, False, False]


def test_a_rule_with_every_turn_does_not_crowd_out_the_conversation(client, model, store):
    history = [rule("Be brief.")]
    for number in range(400):
        history += [rule(f"It is minute {number}. {FILLER}"), user(f"#{number} ")]
    respond(client, history, truncation="auto", store=store)
    kept = [text in prompt(model) for text in ("Be brief.", "#350 ", "minute 399.", "minute 20.")]
    assert kept == [True, True, True, False]
