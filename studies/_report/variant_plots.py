"""A picture of each variant's curves over those of all the others, for MLflow."""

import io
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imsave

from studies._analysis.curves import Curves
from studies._analysis.samples import Samples
from studies._record.record import Record
from studies._report.curves import convergence_panel, draw_axes, draw_series
from studies._report.drawing import COLOURS, FAINT, panels, short, styled


class VariantPlots:
    """Draws the axes and the grey curves once, since that takes ten times as long as one variant's lines."""

    def __init__(self, record: Record, samples: Samples) -> None:
        curves, variants = Curves(record, samples), list(samples.by_variant)
        self._panels = [convergence_panel(record, curves, label, variants) for label in samples]
        with styled():
            self._figure, self._axes = panels(len(self._panels))
            for axes, panel in zip(self._axes, self._panels, strict=True):
                for series in panel.series:
                    draw_series(axes, series._replace(band=None), FAINT)
                draw_axes(axes, panel)
            self._title = self._figure.suptitle(" ", color=COLOURS[0])
            self._canvas: Any = FigureCanvasAgg(self._figure)
            self._canvas.draw()
        for axes in self._axes:
            axes.set_autoscale_on(False)
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)

    def png(self, variant: str) -> bytes:
        """The picture with this variant's median and quartiles in colour."""
        self._canvas.restore_region(self._background)
        with styled():
            self._title.set_text(short(variant, 90).partition("\n")[0])
            self._figure.draw_artist(self._title)
            for axes, panel in zip(self._axes, self._panels, strict=True):
                for series in (one for one in panel.series if one.name == variant):
                    for artist in draw_series(axes, series, COLOURS[0]):
                        axes.draw_artist(artist)
                        artist.remove()
        file = io.BytesIO()
        imsave(file, np.asarray(self._canvas.buffer_rgba()), format="png", pil_kwargs={"compress_level": 2})
        return file.getvalue()
