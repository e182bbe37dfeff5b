"""The Jupyter widget behind `explore`."""

import io
import math
import warnings
from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

import ipywidgets as widgets

from symcore.display.numbers import number_latex, rounded
from symcore.display.plots.curves import new_figure, plot
from symcore.display.plots.style import RED
from symcore.display.result import Result
from symcore.display.typesetting.latex import latex
from symcore.display.typesetting.mathml import mathml
from symcore.errors import SymcoreError, SymcoreWarning

_NOTCHES = 200


class Scale(NamedTuple):
    low: float
    start: float
    high: float
    is_logarithmic: bool


class Panel(widgets.HBox):
    """`sliders` by parameter and the menu `axis`, beside the `status` line and the `picture`."""

    def __init__(
        self,
        formula: Result,
        scales: Mapping[str, Scale],
        parameter: str,
        level: float | None,
        names: Mapping[str, str],
    ) -> None:
        self._formula, self._scales, self._level, self._names = formula, scales, level, names
        self.sliders = {name: _slider(scale, formula.kind != "implicit") for name, scale in scales.items()}
        menu = [(names.get(name, name), name) for name in scales]
        self.axis = widgets.Dropdown(options=menu, value=parameter, description="x axis")
        fitted = {"width": "620px", "max_width": "100%", "object_fit": "contain"}
        self.status, self.picture = widgets.HTML(), widgets.Image(format="png", layout=fitted)
        rows = [
            widgets.HBox([widgets.HTML(_math(latex(name, names)), layout={"min_width": "4.5em"}), slider])
            for name, slider in self.sliders.items()
        ]
        columns = [widgets.VBox([*rows, self.axis]), widgets.VBox([self.status, self.picture])]
        super().__init__(columns, layout={"flex_flow": "row wrap"})
        for control in (self.axis, *self.sliders.values()):
            control.observe(self._redraw, "value")
        self._redraw()

    def __repr__(self) -> str:
        return f"<Sliders for {self._formula.name}; they move in a running Jupyter>"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """With the picture too, for a notebook that is read without a kernel."""
        return super()._repr_mimebundle_(**options) | {"image/png": bytes(self.picture.value)}

    def _redraw(self, _: object = None) -> None:
        point = {name: float(f"{slider.value:.14g}") for name, slider in self.sliders.items()}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SymcoreWarning)
            try:
                value = float(self._formula(point))
                line = self._verdict(value)
                self.picture.value = self._png(point, value)
                self.picture.layout.visibility = "visible"
            except SymcoreError as error:
                line = f'<span style="color:#b00">{escape(str(error))}</span>'
                self.picture.layout.visibility = "hidden"
        notes = dict.fromkeys(escape(str(w.message)) for w in caught if w.category is SymcoreWarning)
        self.status.value = "<br>".join([line, *notes])

    def _verdict(self, value: float) -> str:
        line = _math(f"{latex(self._formula.name, self._names)} = {number_latex(rounded(value))}")
        if self._level is None:
            return line
        side = "above" if value > self._level else "below" if value < self._level else "equal to"
        return f"{line}, <b>{side}</b> the required {_math(number_latex(rounded(self._level)))}"

    def _png(self, point: dict[str, float], value: float) -> bytes:
        parameter, figure = self.axis.value, new_figure()
        low, _, high, is_logarithmic = self._scales[parameter]
        ax = plot(
            self._formula,
            parameter,
            (low, high),
            point,
            ax=figure.axes[0],
            log=None if is_logarithmic and high >= 100 * low else is_logarithmic,
            requirement=self._level,
            notation=self._names,
        )
        ax.scatter([point[parameter]], [value], color=RED, zorder=4, clip_on=False)
        stream = io.BytesIO()
        figure.savefig(stream, format="png", dpi=100)
        return stream.getvalue()


def _slider(scale: Scale, is_live: bool) -> Any:
    low, start, high = map(math.log10 if scale.is_logarithmic else float, scale[:3])
    # A browser moves the value to the nearest notch, so one notch must fall on the start.
    notches_below = math.ceil(_NOTCHES * (start - low) / (high - low))
    step = (start - low) / notches_below if notches_below > 0 else (high - low) / _NOTCHES
    kind = widgets.FloatLogSlider if scale.is_logarithmic else widgets.FloatSlider
    digits = max(4, len(f"{scale.start:.10g}".strip("0.-"))) if 0.999 < scale.start < 1 else 4
    return kind(
        value=scale.start,
        min=low,
        max=high,
        step=step,
        readout_format=f".{digits}g",
        continuous_update=is_live,
    )


def _math(source: str) -> str:
    return f'<span style="font-size:1.2em">{mathml(source)}</span>'
