"""A matplotlib backend that shows a figure by handing it to the shell as a PNG."""

import io

from IPython import get_ipython
from matplotlib.backend_bases import FigureManagerBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure


def render(figure: Figure) -> bytes:
    """Also closes the figure, so that it is shown once, even if it cannot be drawn."""
    from matplotlib import pyplot

    pyplot.close(figure)
    png = io.BytesIO()
    figure.savefig(png, format="png", bbox_inches="tight")
    return png.getvalue()


def show_open_figures() -> None:
    from matplotlib import pyplot

    figures = [pyplot.figure(number) for number in pyplot.get_fignums()]
    pyplot.close("all")
    for figure in figures:
        if figure.axes or figure.texts or figure.images:
            get_ipython().add_image(render(figure))


class _Manager(FigureManagerBase):
    def show(self) -> None:
        """Leaves the figure open. It is shown when the cell ends."""

    @classmethod
    def pyplot_show(cls, *, block: bool | None = None) -> None:
        show_open_figures()


class FigureCanvas(FigureCanvasAgg):
    manager_class = _Manager
