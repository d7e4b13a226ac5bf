import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.fill_venv import pins, require_wheels
from threadwell.errors import SetupError
from threadwell.installers import find_uv

ROOT = Path(__file__).parents[2]


@pytest.fixture
def install_with_old_python(tmp_path):
    """Runs scripts/install as far as its choice of a Python, where PATH has none that fits."""
    (tmp_path / "scripts").mkdir()
    script = shutil.copy(ROOT / "scripts/install", tmp_path / "scripts")
    (tmp_path / "scripts/fill_venv.py").write_text("import sys; print(sys.version)")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/dirname").symlink_to(shutil.which("dirname"))
    (tmp_path / "bin/python3").symlink_to(shutil.which("false"))
    env = {
        "PATH": str(tmp_path / "bin"),
        "HOME": str(tmp_path),
        "UV_OFFLINE": "1",
        # Stands in for the download: a Python that uv alone can find.
        "UV_PYTHON_SEARCH_PATH": str(Path(sys.executable).parent),
    }
    return lambda: subprocess.run([script], cwd=tmp_path, env=env, capture_output=True, text=True)


def test_uv_supplies_a_python_when_none_fits(tmp_path, install_with_old_python):
    (tmp_path / "bin/uv").symlink_to(find_uv(Path(sys.executable)))
    result = install_with_old_python()
    assert result.stdout.strip() == sys.version, result.stderr


def test_with_neither_it_says_what_to_install(install_with_old_python):
    result = install_with_old_python()
    assert result.returncode == 1
    [sentence] = result.stderr.splitlines()
    assert "Python 3.11 to 3.14" in sentence and "uv" in sentence


def test_a_glibc_that_has_no_wheels_is_one_sentence():
    require_wheels(("glibc", "2.28"))
    require_wheels(("", ""))
    with pytest.raises(SetupError, match=r"glibc 2\.27, .* 2\.28 or later"):
        require_wheels(("glibc", "2.27"))


def test_an_older_macos_goes_without_ocr_alone():
    files = [ROOT / "requirements/server.txt"]
    [left_out] = set(pins(files, "15.0")) - set(pins(files, "14.7.1"))
    assert left_out.startswith("tesserocr==")
