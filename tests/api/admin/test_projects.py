import openai
import pytest

from tests.support.operations import upload


def test_a_project_is_renamed_and_keeps_its_keys(admin, project, member):
    renamed = admin.projects.update(project.id, name=f" {project.name} 2 ")

    assert (renamed.id, renamed.name) == (project.id, f"{project.name} 2")
    assert renamed in list(admin.projects.list(limit=100))
    assert upload(member)


def test_a_name_is_one_projects_and_the_default_keeps_its_own(admin, project):
    other = admin.projects.create(name=f"{project.name} 2")
    for refused in (
        lambda: admin.projects.create(name=project.name),
        lambda: admin.projects.create(name="a\nb"),
        lambda: admin.projects.update(other.id, name=project.name),
        lambda: admin.projects.update("default", name=f"{project.name} 3"),
        lambda: admin.projects.archive("default"),
    ):
        with pytest.raises(openai.BadRequestError):
            refused()
    for unknown in ("proj_0", "proj_" + "9" * 30, "nothing"):
        with pytest.raises(openai.NotFoundError):
            admin.projects.retrieve(unknown)


def test_archiving_shuts_a_projects_keys_out_and_loses_nothing(server, admin, project, member):
    file = upload(member)

    assert admin.projects.archive(project.id).status == "archived"

    with pytest.raises(openai.AuthenticationError, match="is archived"):
        member.files.list()
    with pytest.raises(openai.BadRequestError, match="is archived"):
        admin.projects.service_accounts.create(project.id, name="Late")
    assert project.id not in [each.id for each in admin.projects.list(limit=100)]
    assert project.id in [each.id for each in admin.projects.list(limit=100, include_archived=True)]
    assert server.command("projects", "unarchive", project.name).returncode == 0
    assert [each.id for each in member.files.list()] == [file.id]


def test_limits_are_set_one_at_a_time_and_null_restores_the_default(admin, project, member):
    def limited(**limits):
        return admin.projects.update(project.id, extra_body={"limits": limits}).limits

    limited(max_open_runs=3)
    assert limited(max_stored_bytes=4)["max_open_runs"] == 3
    with pytest.raises(openai.APIStatusError, match="storage"):
        upload(member)
    assert limited(max_stored_bytes=None)["max_stored_bytes"] is None
    assert upload(member).bytes == admin.projects.retrieve(project.id).stored_bytes


def test_a_rate_limit_holds_for_the_project_and_not_for_its_admin(admin, project, member):
    rates = admin.projects.rate_limits
    [limit] = rates.list_rate_limits(project.id)
    assert limit.max_requests_per_1_minute is None

    rates.update_rate_limit(limit.id, project_id=project.id, max_requests_per_1_minute=1)

    member.files.list()
    with pytest.raises(openai.RateLimitError):
        member.files.list()
    assert rates.list_rate_limits(project.id).data[0].max_requests_per_1_minute == 1


def test_monthly_limits_and_retention_are_set_by_command_or_route(server, admin, project):
    options = ["--tokens-per-month", "5000", "--dollars-per-month", "9.5", "--retention-days", "30"]

    shown = server.command("projects", "set", project.name, *options).stdout

    assert " ".join(shown.split()).endswith("0 of 5,000 $0.00 of $9.50 30 days")
    assert admin.projects.spend_limit.retrieve(project.id).threshold_amount == 950
    assert admin.projects.update(project.id, name=f"{project.name} 2").retention_days == 30
    kept = admin.projects.update(project.id, extra_body={"retention_days": None})
    assert (kept.retention_days, kept.limits["max_tokens_per_month"]) == (None, 5000)
