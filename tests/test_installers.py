import sys
from pathlib import Path

import pytest

from tests.support.wheels import configure_pip, write_wheel
from threadwell.installers import installers, uv_configuration

PYTHON = Path(sys.executable)


def test_both_install_from_the_index_that_only_pip_was_told_of(tmp_path, monkeypatch):
    for index, version in (("main", "2"), ("extra", "1")):
        wheel = write_wheel(tmp_path / index / "pump", "pump", version, {"pump.py": version})
        wheel.with_name("index.html").write_text(f'<a href="{wheel.name}">{wheel.name}</a>')
    main, extra = (tmp_path / "main").as_uri(), (tmp_path / "extra").as_uri()
    configure_pip(monkeypatch, tmp_path, index_url=main, extra_index_url=extra)

    uv, pip = installers(PYTHON)
    for installer in (uv, pip):
        assert installer.run("--target", tmp_path / installer.name, "pump==2")
    assert (tmp_path / "uv/pump.py").read_text() == (tmp_path / "pip/pump.py").read_text() == "2"


def test_uv_is_given_pips_certificates_and_proxy(tmp_path, monkeypatch):
    monkeypatch.delenv("HTTPS_PROXY", raising=False)
    configure_pip(monkeypatch, tmp_path, cert="/a.pem", proxy="http://127.0.0.1:1", no_index="yes")
    monkeypatch.setenv("PIP_CERT", "/b.pem")
    options, env = uv_configuration()
    assert options == ["--no-index"]
    assert (env["SSL_CERT_FILE"], env["HTTPS_PROXY"]) == ("/b.pem", "http://127.0.0.1:1")
    assert env["UV_SYSTEM_CERTS"] == "1"


@pytest.mark.parametrize("place", ["environment", "file"])
def test_an_index_chosen_for_uv_is_the_only_one_used(tmp_path, monkeypatch, place):
    configure_pip(monkeypatch, tmp_path, index_url="http://127.0.0.1:1/pip")
    if place == "environment":
        monkeypatch.setenv("UV_DEFAULT_INDEX", "http://127.0.0.1:1/uv")
    else:
        (tmp_path / "uv").mkdir()
        (tmp_path / "uv/uv.toml").write_text('[[index]]\nurl = "http://127.0.0.1:1/uv"')
    [uv] = installers(PYTHON)
    assert not {"UV_INDEX_URL", "UV_INDEX_STRATEGY"} & uv.env.keys()
