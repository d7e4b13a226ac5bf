"""What a model is shown of its own plots. The kind of sandbox makes no difference."""

import base64

import pytest

from tests.sandbox.notebook import python
from tests.support.model import Refuse
from tests.support.runs import answer_of, settled

PLOT = "```python\nimport matplotlib.pyplot as plt\nplt.plot([1, 2]); plt.show()\n```"


@pytest.fixture(scope="module")
def kind():
    return "bubblewrap"


def images_in(request):
    contents = (each["content"] for each in request["messages"])
    parts = (part for content in contents if isinstance(content, list) for part in content)
    return [part["image_url"]["url"] for part in parts if part["type"] == "image_url"]


def test_a_plot_goes_back_to_the_model_in_its_own_run_only(notebook, model):
    [image] = notebook.run(PLOT).images
    encoded = base64.b64encode(notebook.download(image)).decode()
    assert images_in(model.requests[-1]) == [f"data:image/png;base64,{encoded}"]

    notebook.run("1")
    assert images_in(model.requests[-1]) == []


@pytest.mark.parametrize(
    ("status", "complaint"),
    [
        (500, "image input is not supported - hint: you may need to provide the mmproj"),
        (400, "This model's maximum context length is 900000 tokens."),
        (400, "Bad request"),
    ],
)
def test_a_model_that_cannot_take_a_plot_still_answers(notebook, model, status, complaint):
    refusal = Refuse(status, {"error": {"message": complaint}})
    model.reply(python(PLOT))
    model.respond = lambda request: [refusal] if images_in(request) else ["It rises."]
    run = settled(notebook.client, notebook.start(model=f"blind-{len(complaint)}"))

    assert (run.status, answer_of(notebook.client, run)) == ("completed", "It rises.")
    assert images_in(model.requests[1])
