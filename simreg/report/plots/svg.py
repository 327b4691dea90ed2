"""A plot as SVG to go inside a page.

matplotlib's own SVG turns text into outlines unless a global setting is changed, and those lack most of the
world's scripts. Here text stays text, and the browser finds the fonts. There are no ids and no styles either,
so that the plots of one page cannot clash, and the same plot always gives the same bytes.
"""

from __future__ import annotations

import math
from typing import Any

from markupsafe import Markup
from matplotlib.backend_bases import FigureCanvasBase, GraphicsContextBase, RendererBase
from matplotlib.colors import to_hex
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Transform
from rich.cells import cell_len

from simreg.report.plots.frame import Plot

POINTS_PER_INCH = 72
_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
# The reader's font is not known, so a letter's width in ems is guessed, on the wide side.
_WIDTHS = dict.fromkeys(" .,:;|!'()[]fijlrt-", 0.36) | dict.fromkeys("mwMW%@…=+<>", 0.92)
_USUAL_WIDTH, _CAPITAL_WIDTH, _DESCENT = 0.61, 0.72, 0.22


def _numbers(values: Any) -> str:
    return " ".join(f"{value:.1f}".removesuffix(".0") for value in values)


def _paint(gc: GraphicsContextBase, face: Any) -> str:
    paint = ['fill="none"' if face is None else f'fill="{to_hex(face)}"']
    if face is not None and len(face) > 3 and face[3] < 1:
        paint.append(f'fill-opacity="{face[3]:.2f}"')
    colour, dashes = gc.get_rgb(), gc.get_dashes()[1]
    if gc.get_linewidth() and colour[3]:
        paint.append(f'stroke="{to_hex(colour)}" stroke-width="{gc.get_linewidth():.2g}"')
        paint += [f'stroke-dasharray="{_numbers(dashes)}"'] if dashes is not None else []
    return " ".join(paint)


class _Renderer(RendererBase):
    """Draws what simreg's plots are made of: paths, dots and text."""

    leaves_fonts_to_the_reader = True

    def __init__(self, width: float, height: float) -> None:
        super().__init__()
        self.width, self.height = width, height
        self.parts: list[str] = []
        self._downwards = Affine2D().scale(1, -1).translate(0, height)

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self.width, self.height

    def _add(self, gc: GraphicsContextBase, element: str) -> None:
        if (box := gc.get_clip_rectangle()) is not None:
            # An inner <svg> clips what it holds.
            frame = _numbers([box.x0, self.height - box.y1, box.width, box.height])
            place = 'x="{}" y="{}" width="{}" height="{}"'.format(*frame.split())
            element = f'<svg {place} viewBox="{frame}">{element}</svg>'
        self.parts.append(element)

    def draw_path(
        self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Any = None
    ) -> None:
        outline = "".join(
            "Z" if code == Path.CLOSEPOLY else _COMMANDS[code] + _numbers(vertices)
            for vertices, code in path.iter_segments(transform + self._downwards, simplify=False)
        )
        if outline:
            self._add(gc, f'<path d="{outline}" {_paint(gc, rgbFace)}/>')

    def draw_markers(
        self,
        gc: GraphicsContextBase,
        marker_path: Path,
        marker_trans: Transform,
        path: Path,
        trans: Transform,
        rgbFace: Any = None,
    ) -> None:
        if marker_path is Path.unit_circle():
            centres = (trans + self._downwards).transform(path.vertices)
            # A dot is a line of no length with round ends, which is far shorter to write than a circle.
            outline = "".join(f"M{_numbers(centre)}h0" for centre in centres if math.isfinite(sum(centre)))
            width, edge = 2 * marker_trans.get_matrix()[0, 0], gc.get_linewidth()
            layers = [(gc.get_rgb(), width + edge)] * bool(edge) + [(rgbFace, width - edge)]
            for colour, size in layers:
                pen = f'stroke="{to_hex(colour)}" stroke-width="{size:.2g}" stroke-linecap="round"'
                self._add(gc, f'<path d="{outline}" {pen}/>')
        elif marker_trans.get_matrix()[:2, :2].any():
            super().draw_markers(gc, marker_path, marker_trans, path, trans, rgbFace)

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        ems = sum(_WIDTHS.get(c, _CAPITAL_WIDTH if c.isupper() else _USUAL_WIDTH * cell_len(c)) for c in s)
        size = prop.get_size_in_points()
        return ems * size, size, _DESCENT * size

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Text | None = None,
    ) -> None:
        # Text is pinned where it is aligned, so that a wrong guess of its width does not move it.
        anchor, share = _ANCHORS[mtext.get_horizontalalignment() if mtext else "left"]
        along = share * self.get_text_width_height_descent(s, prop, ismath)[0]
        place = _numbers(
            [x + along * math.cos(math.radians(angle)), y - along * math.sin(math.radians(angle))]
        )
        turn = f" rotate({-angle:.0f})" if angle else ""
        weight = ' font-weight="600"' if prop.get_weight() == "bold" else ""
        self.parts.append(
            f'<text transform="translate({place}){turn}" text-anchor="{anchor}" '
            f'fill="{to_hex(gc.get_rgb())}" font-size="{prop.get_size_in_points():g}"{weight}>'
            f"{Markup.escape(s)}</text>"
        )


class _Canvas(FigureCanvasBase):
    """Lends the renderer to the layout, which would otherwise measure text in matplotlib's fonts."""

    def __init__(self, plot: Plot) -> None:
        super().__init__(plot)
        self.renderer = _Renderer(*plot.get_size_inches() * POINTS_PER_INCH)

    def get_renderer(self) -> _Renderer:
        return self.renderer


def inline_svg(plot: Plot) -> Markup:
    """The plot as an <svg> element. The plot is of no other use afterwards."""
    renderer = _Canvas(plot).renderer
    plot.set_dpi(POINTS_PER_INCH)
    plot.draw(renderer)
    return Markup(
        '<svg class="plot" role="img" aria-label="{}" viewBox="0 0 {}" stroke-linejoin="round">{}</svg>'
    ).format(plot.heading, _numbers([renderer.width, renderer.height]), Markup("".join(renderer.parts)))
