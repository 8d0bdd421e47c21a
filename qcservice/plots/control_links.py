"""The unseen targets that make the points of an SVG chart into links."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from .control_pane import Pane
from .control_points import Point

RADIUS = 4.5  # in points


class Links(Artist):
    """The links of a whole pane. An artist for each point would take seconds on a long chart."""

    zorder = 6

    def __init__(self, points: Sequence[Point], pane: Pane, is_first: bool) -> None:
        super().__init__()
        self._points, self._pane, self._is_first = points, pane, is_first
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes is not None
        least, most = self.axes.get_ylim()
        values = np.clip(np.array(self._pane.values, dtype=float), least, most)
        places = self.axes.transData.transform(list(enumerate(values, 1)))
        circle, size, same = Path.unit_circle(), Affine2D().scale(RADIUS), Affine2D()
        look = renderer.new_gc()
        look.set_linewidth(0)
        look.set_alpha(0)
        for point, value, place in zip(self._points, values, places, strict=True):
            if point.url and not np.isnan(value):
                name = point.id if self._is_first else f"{self._pane.name}-{point.id}"
                renderer.open_group("link", name)
                look.set_url(point.url)
                renderer.draw_markers(look, circle, size, Path([place]), same, (0, 0, 0, 0))
                renderer.close_group("link")
