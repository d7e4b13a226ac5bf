"""Small packages in a folder, for the real pip and uv to install."""

import os
import zipfile


def write_wheel(folder, name, version, files, tag="py3-none-any"):
    folder.mkdir(parents=True, exist_ok=True)
    about = f"{name}-{version}.dist-info"
    files = files | {
        f"{about}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        f"{about}/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n",
    }
    path = folder / f"{name}-{version}-{tag}.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for inside, content in files.items():
            wheel.writestr(inside, content)
        wheel.writestr(f"{about}/RECORD", "".join(f"{inside},,\n" for inside in files))
    return path


def configure_pip(monkeypatch, folder, **options):
    """Leaves pip and uv with no settings but these, given to pip alone, and no cache."""
    for name in [name for name in os.environ if name.startswith(("PIP_", "UV", "SSL_"))]:
        monkeypatch.delenv(name)
    # The machine's own file is read first, so what it may add is blanked.
    options = dict.fromkeys(["extra_index_url", "find_links", "constraint"], "") | options
    lines = [f"{name.replace('_', '-')} = {value}" for name, value in options.items()]
    (folder / "pip.conf").write_text("\n".join(["[global]", *lines]))
    monkeypatch.setenv("PIP_CONFIG_FILE", str(folder / "pip.conf"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
