import pytest

from tests.sandbox.suite import *  # noqa: F403

pytestmark = pytest.mark.usefixtures("available")


@pytest.fixture(scope="module")
def kind():
    return "bubblewrap"
