from tests.sandbox.notebook import Notebook


def test_with_the_sandbox_off_the_tool_is_accepted_and_says_how_to_turn_it_on(client, model):
    cell = Notebook(client, model).run("1 + 1", "See sandbox:/mnt/data/a.csv")
    assert "turned off: set THREADWELL_SANDBOX=auto" in cell.told
    assert (cell.logs, cell.links) == (cell.told, [])
