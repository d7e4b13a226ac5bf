import codecs
import os
from pathlib import Path

import pytest

from threadwell.errors import SetupError
from threadwell.settings import likely_mistakes, load_settings

ENV = "# Café\nTHREADWELL_MODEL=modèle\nTHREADWELL_RUN_TTL_SECONDS=5\n"
TOML = '# Café\nmodel = "modèle"\nrun_ttl_seconds = 5\n'


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("THREADWELL_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    return tmp_path / "home"


def load(content, file=".env"):
    Path(file).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_settings()


def mistakes(content):
    return list(likely_mistakes(load(content)))


SAVED_AS = {
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "utf-16-be with a mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "joined": lambda text: text.replace("\n", "\n\ufeff"),
    "fenced": lambda text: f"```toml\n{text}```\n",
    "no-break spaces": lambda text: text.replace("=", "\xa0=\xa0"),
    "a code page in a comment": lambda text: "# é\n".encode("cp1252") + text.encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize(("file", "text"), [(".env", ENV), ("threadwell.toml", TOML)])
def test_a_file_reads_the_same_however_it_was_saved(file, text, form):
    settings = load(SAVED_AS[form](text), file)
    assert (settings.model, settings.run_ttl_seconds) == ("modèle", 5)
    assert not list(likely_mistakes(settings))


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        (".env", ENV.encode("cp1252"), "the value of THREADWELL_MODEL is in another encoding"),
        ("threadwell.toml", TOML.encode("cp1252"), "the value of model is in another encoding"),
        (".env", b"THREADWELL_MODEL=ab\n" + ENV.encode("utf-16-le"), "a mixture of encodings"),
        (".env", "THREADWELL_DATA_DIR=$NOWHERE/tw", r"refers to \$NOWHERE, which is not set"),
        (".env", "THREADWELL_CONFIG=gone.toml", "gone.toml, which is not a file"),
        ("threadwell.toml", 'THREADWELL_MODEL = "a"', "did you mean 'model'"),
    ],
)
def test_what_cannot_be_understood_is_refused_with_its_cause(file, content, cause):
    with pytest.raises(SetupError, match=cause):
        load(content, file)


@pytest.mark.parametrize(
    "line",
    [
        "export THREADWELL_MODEL='a b'",
        '$env:THREADWELL_MODEL = "a b"',
        "  $Env:THREADWELL_MODEL='a b'",
        "set THREADWELL_MODEL=a b",
        'SET "THREADWELL_MODEL=a b"',
        "FIRST=a\nTHREADWELL_MODEL=$FIRST b",
        'FIRST=a\nTHREADWELL_MODEL="${FIRST} b"',
    ],
)
def test_a_line_may_be_written_for_any_shell(line):
    assert load(line).model == "a b"


@pytest.mark.parametrize(
    ("file", "content"),
    [
        (".env", "THREADWELL_DATA_DIR=$HOME/tw"),
        (".env", "THREADWELL_DATA_DIR='$HOME/tw'"),
        (".env", '$env:THREADWELL_DATA_DIR="$env:HOME/tw"'),
        ("threadwell.toml", 'data_dir = "${HOME}/tw"'),
    ],
)
def test_a_variable_in_a_path_is_expanded(home, file, content):
    assert load(content, file).data_dir == home / "tw"


def test_data_that_is_already_in_a_folder_named_after_the_variable_is_still_opened(tmp_path):
    (tmp_path / "$HOME/tw").mkdir(parents=True)
    settings = load("THREADWELL_DATA_DIR=$HOME/tw")
    assert settings.data_dir == tmp_path / "$HOME/tw"
    [advice] = likely_mistakes(settings)
    assert "move the folder" in advice


@pytest.mark.parametrize("key", ["pa$$word", "a$UNSET_NAME", "a$_", "'a$HOME'"])
def test_a_dollar_in_a_secret_stays(key):
    assert load(f"THREADWELL_API_KEY={key}").api_key.get_secret_value() == key.strip("'")


def test_a_choice_may_be_in_any_case():
    load('[backends.a]\nurl = "http://127.0.0.1:1"\nprotocol = "Responses"', "threadwell.toml")
    settings = load("THREADWELL_LOG_LEVEL=DEBUG\nTHREADWELL_SANDBOX=Off")
    assert (settings.log_level, settings.sandbox) == ("debug", "off")
    assert settings.backends["a"].protocol == "responses"


def test_the_environment_beats_the_env_file_which_beats_the_toml_file_that_it_names(monkeypatch):
    Path("other.toml").write_text("model_retries = 1\nrun_ttl_seconds = 1\nmax_tool_rounds = 1")
    monkeypatch.setenv("THREADWELL_MAX_TOOL_ROUNDS", "3")
    settings = load(
        "THREADWELL_CONFIG=other.toml\nTHREADWELL_MODEL_RETRIES=\n"
        "THREADWELL_RUN_TTL_SECONDS=2\nTHREADWELL_MAX_TOOL_ROUNDS=2"
    )
    assert (settings.model_retries, settings.run_ttl_seconds, settings.max_tool_rounds) == (1, 2, 3)
    assert not list(likely_mistakes(settings))


def test_a_virtual_environment_called_env_is_no_settings_file():
    Path(".env").mkdir()
    assert load_settings().model is None


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("THREADWELL_DATABSE_URL", "did you mean THREADWELL_DATABASE_URL?"),
        ("threadwell_loglevel", "did you mean THREADWELL_LOG_LEVEL?"),
        ("TREADWELL_API_KEY", "did you mean THREADWELL_API_KEY?"),
        ("THREADWELL-MODEL", "did you mean THREADWELL_MODEL?"),
        ("THREADWELL_PORT", "pass --port to `threadwell serve`."),
    ],
)
def test_a_misspelt_name_is_reported_without_its_value(name, advice, monkeypatch):
    monkeypatch.setenv(name, "hunter2")
    assert mistakes(f"{name}=hunter2") == [
        f"{name} in {place} is not a setting, and is ignored: {advice}"
        for place in ("the environment", ".env")
    ]


@pytest.mark.parametrize("line", ["THREADWELL_MODEL: a", "THREADWELL_MODEL:a", 'KEY="hunter2'])
def test_a_line_that_cannot_be_read_is_reported_by_its_number(line):
    [advice] = mistakes(f"# First\nA=1\n\n{line}\n")
    assert advice.startswith("Line 4 of .env is ignored")


def test_names_that_have_another_use_are_not_reported():
    backend = '[backends.a]\nurl = "http://127.0.0.1:1"\napi_key_env = "THREADWELL_A_KEY"'
    Path("threadwell.toml").write_text(backend)
    assert not mistakes(
        "THREADWELL_A_KEY=k\nTHREAD_COUNT=2\nTHREADWELL_API_SERVICE_HOST=a\n"
        "THREADWELL_PORT=tcp://a:1\nTHREADWELL_PORT_8000_TCP_PROTO=tcp"
    )
