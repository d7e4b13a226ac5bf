import pytest


@pytest.fixture(params=[True, False], ids=["stored", "unstored"])
def store(request):
    """The two journals must give the same results."""
    return request.param
