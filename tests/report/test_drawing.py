import io
import math
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import pytest
from documents import CONTROLS, CONTROLS_SHOWN, LONG, SENTENCE, UNICODE, forest, panel
from matplotlib.image import imread

from ccadvisor.report import drawing
from ccadvisor.report.charts import Forest, ForestRow, Line, Panel, Step, Trend
from ccadvisor.report.drawing import draw

pytestmark = pytest.mark.filterwarnings("error")


def texts(chart):
    return [node.text for node in ElementTree.fromstring(draw(chart, "svg")).findall(".//{*}text")]


def marks(figure):
    """The place of each marker, by its shape."""
    lines = [line for line in figure.axes[0].lines if len(line.get_xdata()) == 1]
    return {line.get_marker(): (line.get_xdata()[0], line.get_ydata()[0]) for line in lines}


def test_labels_stay_text():
    labels = ["$x_1$ and $\\frac{$", "<b>&</b>", "年齢"]
    assert set(texts(forest(*labels, "a\x00"))) >= {*labels, "a[U+0000]"}
    assert {"_hidden", CONTROLS_SHOWN} <= set(texts(Trend((panel("_hidden"),), CONTROLS, "y")))


def test_an_interval_is_drawn_from_its_limits():
    figure = drawing._forest(Forest((ForestRow("a", 2, 1.5, 3, ""),), "x"))
    assert [1.5, 3] in [list(line.get_xdata()) for line in figure.axes[0].lines]
    assert {shape: x for shape, (x, _) in marks(figure).items()} == {"s": 2}


@pytest.mark.parametrize(
    ("lower", "upper", "arrows"), [(None, 3, "<"), (1, None, ">"), (1e-9, 1e9, "<>"), (0, math.inf, "<>")]
)
def test_wide_intervals_end_in_arrows(lower, upper, arrows):
    figure = drawing._forest(Forest((ForestRow("a", 2, lower, upper, ""),), "x"))
    low, high = figure.axes[0].get_xlim()
    assert set(marks(figure)) == {"s", *arrows} and 0.1 < low < 1 < 2 < high < 20


def test_a_step_without_an_interval_has_no_arrows():
    def shapes(*limits):
        return set(marks(drawing._trend(Trend((Panel(steps=(Step(0, 2, 1, 2, *limits),)),), "x", "y", ratio=True))))

    assert (shapes(), shapes(1, None)) == ({"o"}, {"o", "^"})


def test_axes_have_plain_labels():
    dated = texts(Trend((panel(start=18628),), "x", "y", dates=True, ratio=True))
    assert {"Jan", "2021", "Jul", "0.2", "0.5", "1"} <= set(dated)
    shares = Trend((Panel(lines=(Line("", (1990, 2000), (0.1, 0.45)),)),), "x", "y", percent=True)
    assert {"0%", "40%", "1990"} <= set(texts(shares))


@pytest.mark.parametrize(
    "chart",
    [
        forest(SENTENCE, LONG, UNICODE, "W" * 60),
        forest(*map(str, range(60))),
        Trend((panel(SENTENCE, SENTENCE),) * 3, SENTENCE, SENTENCE, ratio=True),
        Trend((Panel(lines=(Line("gaps", (0, 1, 2), (math.nan, 0, math.inf)),)),), "x", "y", ratio=True),
    ],
)
def test_nothing_runs_off_the_image(chart):
    grey = imread(io.BytesIO(draw(chart, "png")))[..., :3].min(axis=2)
    assert grey.min() < 0.2
    assert min(edge.min() for edge in (grey[0], grey[-1], grey[:, 0], grey[:, -1])) == 1


@pytest.mark.parametrize("kind", ["svg", "pdf"])
def test_output_is_the_same_in_any_thread_and_style_and_leaves_no_trace(kind):
    expected = draw(forest("a"), kind)
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}), ThreadPoolExecutor(2) as pool:
        before = dict(dict.items(matplotlib.rcParams))
        assert set(pool.map(draw.__wrapped__, [forest("a")] * 2, [kind] * 2)) == {expected}
        assert dict(dict.items(matplotlib.rcParams)) == before
