"""Finds Tesseract's language files."""

import sys
from pathlib import Path

# Where PyPI's packages put them, then Debian's, Fedora's and Homebrew's.
_FOLDERS = (
    Path(sys.prefix, "share/tessdata"),
    Path("/usr/share/tesseract-ocr/5/tessdata"),
    Path("/usr/share/tesseract-ocr/4.00/tessdata"),
    Path("/usr/share/tesseract/tessdata"),
    Path("/opt/homebrew/share/tessdata"),
    Path("/usr/local/share/tessdata"),
)


def files_of(languages: str, folder: Path | None) -> dict[str, Path | None]:
    """Each language of a setting such as `eng+deu`, with its file if there is one."""
    folders = [folder, *_FOLDERS] if folder else _FOLDERS
    return {
        name: next(
            (file for each in folders if (file := each / f"{name}.traineddata").is_file()), None
        )
        for name in languages.split("+")
    }
