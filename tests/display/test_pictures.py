import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import symcore as sc
from symcore.display.plots.curves import new_figure

UNIT = sc.Formula("mu/(lambda + mu)", name="K_G", conditions=[sc.Condition("mu > 0", "repair must end")])


@pytest.fixture
def ax():
    return new_figure().axes[0]


def test_plot_draws_the_values_and_marks_where_the_requirement_is_met(ax):
    UNIT.plot("mu", (1, 20), lambda_=1, requirement=0.9, ax=ax)
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(x / (1 + x))
    assert ax.collections[0].get_offsets()[0].tolist() == pytest.approx([9, 0.9])
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == (r"$\mu$", "$K_{G}$", "linear")


def test_a_list_draws_a_family_and_decades_get_a_logarithmic_axis(ax):
    UNIT.plot("mu", (0.1, 100), lambda_=[1, 1e-6], ax=ax, notation="ru")
    assert [line.get_label() for line in ax.lines] == [r"$\lambda$ = $1$", r"$\lambda$ = $10^{-6}$"]
    assert ax.get_xscale() == "log"
    assert "Г" in ax.get_ylabel()
    assert ax.figure._repr_png_().startswith(b"\x89PNG")


def test_high_availabilities_are_written_out_on_the_axis(ax):
    UNIT.plot("mu", (1, 2), lambda_=1e-7, ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.yaxis.get_offset_text().get_text() == ""
    assert all("0.9999999" in tick.get_text() for tick in ax.get_yticklabels()[2:-1])


@pytest.mark.parametrize(
    ("parameter", "span", "options", "message"),
    [
        ("mue", (1, 2), {}, "Did you mean 'mu'"),
        ("mu", (2, 1), {}, "low < high"),
        ("mu", 5, {}, "pair"),
        ("mu", (1, np.inf), {}, "finite"),
        ("mu", (0, 1), {"log": True}, "above 0"),
        ("mu", (1, 2), {"requirement": "high"}, "the requirement"),
        ("mu", (-2, 2), {}, "repair must end"),
    ],
)
def test_bad_plots_are_explained(parameter, span, options, message):
    with pytest.raises(sc.SymcoreError, match=message):
        UNIT.plot(parameter, span, lambda_=1, **options)


def test_sensitivities_are_ranked_elasticities(ax):
    sc.Formula("a*b^3/c^2").plot_sensitivities(a=2, b=5, c=0.1, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([3, -2, 1])
    assert [tick.get_text()[1] for tick in ax.get_yticklabels()] == ["b", "c", "a"]
    with pytest.raises(sc.SymcoreError, match="no relative change"):
        sc.Formula("a - 1").plot_sensitivities(a=1)


def test_sliders_move_the_value_and_the_picture():
    panel = UNIT.explore("mu", (1, 20), lambda_=1, mu=9, requirement=0.8)
    assert type(panel.sliders["lambda"]).__name__ == "FloatLogSlider"
    assert "<mn>0.9</mn>" in panel.status.value and "above" in panel.status.value
    before = bytes(panel.picture.value)
    panel.sliders["lambda"].value = 3
    assert "<mn>0.75</mn>" in panel.status.value and "below" in panel.status.value
    after = bytes(panel.picture.value)
    panel.axis.value = "lambda"
    assert len({before, after, bytes(panel.picture.value)}) == 3


@pytest.mark.parametrize("scale", [(1, 8, 100), (0, 0.123, 1), (0, 0, 1), (0.9, 0.99997, 1)])
def test_a_notch_falls_on_the_start_so_that_a_browser_leaves_it_alone(scale):
    slider = sc.Formula("1 + x").explore(x=scale).sliders["x"]
    place = np.log10(slider.value) if hasattr(slider, "base") else slider.value
    notches = (place - slider.min) / slider.step
    assert notches == pytest.approx(round(notches))
    assert float(format(slider.value, slider.readout_format)) == scale[1]


def test_sliders_leave_a_picture_in_a_stored_notebook():
    stored = UNIT.explore(lambda_=1, mu=9)._repr_mimebundle_()
    assert stored["image/png"].startswith(b"\x89PNG")
    assert "running Jupyter" in stored["text/plain"]


def test_sliders_keep_to_the_conditions_or_say_what_is_wrong():
    cover = sc.Formula("c*T", conditions=[sc.Condition("c <= 1", "a probability"), sc.Condition("T < 30", "worn")])
    panel = cover.explore(c=0.9, T=10)
    assert (panel.sliders["c"].min, panel.sliders["c"].max) == (0, 1)
    assert 10 < panel.sliders["T"].max < 30
    panel = cover.explore(c=(0, 0.5, 2), T=10)
    panel.sliders["c"].value = 1.5
    assert "a probability" in panel.status.value
    with pytest.raises(sc.SymcoreError, match="range for T"):
        cover.explore(c=0.9)


def spares(n, common_cause):
    edges = [(i, i + 1, f"{n - i}*lambda") for i in range(n)]
    edges += [(i, i - 1, f"{min(i, 2)}*mu") for i in range(1, n + 1)]
    edges += [(i, n, "c") for i in range(n - 1) if common_cause]
    return sc.MarkovChain(edges, up=range(n // 2), start=0)


def crew(n):
    edges = [(s, s | 1 << i, f"lambda_{i}") for s in range(2**n) for i in range(n) if not s >> i & 1]
    edges += [(s, s & s - 1, f"mu_{(s & -s).bit_length() - 1}") for s in range(1, 2**n)]
    return sc.MarkovChain(edges, up=[0], start=0)


def diagnostic():
    rates = {"S0 F": "1/T_f", "F S0": "1/T_r", "R1 S0": "1/T_s", "R2 S0": "1/T_d", "R3 S0": "1/T_d"}
    rates |= {"S0 R1": "(1 - alpha*(1 - P))/T_c", "S0 R2": "alpha*(1 - P)/T_c", "R4 F": "1/T_s"}
    rates |= {"F R3": "(1 - beta*(1 - P))/T_c", "F R4": "beta*(1 - P)/T_c"}
    return sc.MarkovChain({tuple(edge.split()): rate for edge, rate in rates.items()}, up=["S0"], start="S0")


@pytest.mark.parametrize("build", [diagnostic, lambda: spares(19, False), lambda: spares(19, True), lambda: crew(4)])
def test_no_label_of_a_graph_covers_another_and_it_fits_a_page(build):
    chain = build()
    figure = chain.draw()
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in figure.axes[0].texts]
    assert len(boxes) > len(chain.states) + len(chain.transitions)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert figure.get_figwidth() < 7.5 and figure.get_figheight() < 9.4

    picture = chain.tikz()
    assert picture.count(r"\draw[->]") == picture.count(r"\node[rate]") == len(chain.transitions)
    assert picture.count(r"\node[up") == len(chain.up)
    assert picture.count(r"\node[down") == len(chain.states) - len(chain.up)


def test_a_grid_is_drawn_as_a_grid():
    cells = list(itertools.product(range(5), range(4)))
    edges = [(a, b, "r") for a in cells for b in cells if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
    texts = sc.MarkovChain(edges).draw().axes[0].texts
    xs, ys = zip(*(text.get_position() for text in texts if text.get_text().startswith("(")), strict=True)
    assert sorted([len(set(xs)), len(set(ys))]) == [4, 5]


def test_a_large_graph_is_refused_with_a_remedy():
    with pytest.raises(sc.SymcoreError, match="64 states.*too dense.*Lump"):
        crew(6).draw()
