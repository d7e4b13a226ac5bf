"""The kernel: IPython, made to print plain text and to collect pictures."""

import base64
import builtins
import io
import json
import os
import signal
import sys
import traceback
import warnings
from typing import Any, NoReturn

from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from PIL import Image, ImageShow
from traitlets.config import Config

_MAX_IMAGES = 20
_MAX_IMAGE_BYTES = 8 * 2**20
_CELL_PREFIX = "<ipython-input-"
_MAX_FRAMES = 5


class _LastValue(DisplayHook):
    def write_output_prompt(self) -> None:
        pass

    def write_format_data(self, format_dict: dict[str, Any], md_dict: Any = None) -> None:
        self.shell.show(format_dict)


class _Displayed(DisplayPublisher):
    def publish(self, data: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        self.shell.show(data)


class Shell(InteractiveShell):
    images: list[bytes]

    def show(self, formats: dict[str, Any]) -> None:
        if picture := formats.get("image/png") or formats.get("image/jpeg"):
            data = base64.b64decode(picture) if isinstance(picture, str) else picture
            self.add_image(data if "image/png" in formats else _to_png(data))
        elif text := formats.get("text/markdown") or formats.get("text/plain"):
            print(text)

    def add_image(self, png: bytes) -> None:
        if len(self.images) >= _MAX_IMAGES:
            print(f"[Image not shown: a call shows at most {_MAX_IMAGES}.]")
        elif sum(map(len, self.images)) + len(png) > _MAX_IMAGE_BYTES:
            print(f"[Image not shown: a call shows at most {_MAX_IMAGE_BYTES // 2**20} MB.]")
        else:
            self.images.append(png)

    def showtraceback(self, exc_tuple: Any = None, *args: Any, **kwargs: Any) -> None:
        """Prints the lines of the model's own code and the error, without libraries' frames."""
        _, error, trace = exc_tuple or sys.exc_info()
        frames = [f for f in traceback.extract_tb(trace) if f.filename.startswith(_CELL_PREFIX)]
        if frames:
            print("Traceback (most recent call last):", file=sys.stderr)
        for frame in frames[-_MAX_FRAMES:]:
            print(f"  line {frame.lineno}, in {frame.name}: {frame.line}", file=sys.stderr)
        print("".join(traceback.format_exception_only(error)), end="", file=sys.stderr)

    def showsyntaxerror(self, *args: Any, **kwargs: Any) -> None:
        self.showtraceback()

    def _format_exception_for_storage(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """IPython would spend far longer than the cell on a coloured traceback for its history."""
        return {}

    def enable_matplotlib(self, gui: str | None = None) -> tuple[None, str]:
        """Makes `%matplotlib inline` harmless: plots are always shown."""
        return None, "inline"

    def ask_exit(self) -> NoReturn:
        raise SystemExit


def serve(control: int) -> NoReturn:
    """Runs each line that arrives as a cell, and answers with a line."""
    shell = _new_shell()
    pid = os.getpid()
    requests, replies = os.fdopen(control, "rb"), os.fdopen(os.dup(control), "wb")
    replies.write(b"\n")
    replies.flush()
    for line in requests:
        shell.images = []
        ok = _run(shell, base64.b64decode(line).decode(errors="replace"))
        if os.getpid() != pid:  # The code forked, and the child ran to the end of the cell.
            break
        images = [base64.b64encode(image).decode() for image in shell.images]
        replies.write(json.dumps({"ok": ok, "images": images}).encode() + b"\n")
        replies.flush()
    os._exit(0)


def _new_shell() -> Shell:
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        # Unbuffered, so that prints keep their order and survive a crash.
        raw = io.FileIO(descriptor, "w", closefd=False)
        setattr(sys, name, io.TextIOWrapper(raw, "utf-8", "backslashreplace", write_through=True))
    config = Config()
    config.HistoryManager.enabled = False
    shell = Shell.instance(
        config=config,
        cache_size=0,
        colors="nocolor",
        displayhook_class=_LastValue,
        display_pub_class=_Displayed,
    )
    formatter = shell.display_formatter
    formatter.active_types = ["text/plain", "text/markdown", "image/png", "image/jpeg"]
    formatter.formatters["image/png"].for_type_by_name("matplotlib.figure", "Figure", _render)
    formatter.formatters["text/plain"].for_type_by_name(
        "pandas.io.formats.style", "Styler", _print_styled
    )
    ImageShow.register(ImageShow.IPythonViewer(), 0)  # Ahead of any desktop viewer.
    builtins.input = _no_input
    warnings.filterwarnings("ignore", "To exit: use")
    sys.path.append("/mnt/data")  # Last, so that an uploaded `random.py` hides nothing.
    if numpy_random := sys.modules.get("numpy.random"):
        numpy_random.seed()  # Or every kernel of this sandbox would draw the same numbers.
    return shell


def _run(shell: Shell, code: str) -> bool:
    streams = sys.stdout, sys.stderr
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        ok = shell.run_cell(code, store_history=True).success
        if "matplotlib.pyplot" in sys.modules:
            from threadwell_driver import plots

            plots.show_open_figures()
        return ok
    except (Exception, KeyboardInterrupt):
        shell.showtraceback()
        return False
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        sys.stdout, sys.stderr = streams
        shell.history_manager.outputs.clear()  # IPython keeps a copy of all that was printed.


def _render(figure: Any) -> bytes:
    from threadwell_driver import plots

    return plots.render(figure)


def _print_styled(styler: Any, printer: Any, cycle: bool) -> None:
    """A styled table has only HTML to show, so it would print as its address."""
    printer.text(styler.to_string(delimiter=" | ", max_rows=60))


def _to_png(data: bytes) -> bytes:
    png = io.BytesIO()
    Image.open(io.BytesIO(data)).convert("RGB").save(png, "PNG")
    return png.getvalue()


def _no_input(prompt: object = "") -> NoReturn:
    raise EOFError("input() cannot be used: nobody can type here. Put the value in the code.")
