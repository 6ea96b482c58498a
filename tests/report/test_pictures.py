"""The pictures, on a user's own axes."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qanat import InputError, report
from qanat.optimize import Progress
from tests.report.helpers import CLOSING, DOLLARS, MARKUP, SCRIPTS, result

DRAWN = {
    "comparison": ["comparison"],
    "convergence": ["comparison"],
    "cost_split": ["reaches"],
    "criticality": ["closures", "fire"],
    "diameters": ["us", "upgrade"],
    "envelope": ["surged"],
    "freeboard": ["sewer"],
    "grade_line": ["absurd"],
    "long_section": ["swmm"],
    "pressures": ["pipes"],
    "ranking": ["fire"],
    "section": ["canal"],
    "tank_levels": ["pumped"],
    "traces": ["surge"],
}


def drawn(name, found, **options):
    axes = Figure(layout="constrained").subplots()
    getattr(report, f"draw_{name}")(axes, found, **options)
    return axes


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


@pytest.mark.parametrize(("name", "kind"), [(n, k) for n, kinds in DRAWN.items() for k in kinds])
def test_awkward_names_render_without_a_warning(name, kind):
    found, image = result(kind), io.BytesIO()
    with warnings.catch_warnings(action="error"):
        drawn(name, found).figure.savefig(image, format="rgba", dpi=40)
    assert len(set(image.getvalue())) > 10


def test_dollar_signs_are_not_mathematics():
    (label,) = [t for t in drawn("pressures", result("pipes")).texts if t.get_text() == DOLLARS]
    assert not label.get_parse_math()


def test_each_pipe_is_in_the_class_of_its_diameter_with_its_bends():
    classes = lines(drawn("diameters", result("pipes")))
    assert classes["100 mm"][:-1].tolist() == [[1000, 0], [1200, -200]]
    assert classes["200 mm"][:3].tolist() == [[0, 0], [500, 90], [1000, 0]]


def test_the_grade_line_falls_by_hazen_williams_to_the_tightest_node():
    def loss(length, flow):
        return 10.667 * length * (flow / 130) ** 1.852 / 0.2**4.871

    levels = lines(drawn("grade_line", result("pipes")))
    heads = 100 - np.cumsum([0, loss(1000, 0.03), loss(500, 0.02)])
    expected = np.column_stack([[0, 1000, 1500], heads])
    assert levels["Hydraulic grade line"] == pytest.approx(expected, abs=0.01)
    assert levels[f"Needed at {DOLLARS}"][-1] == pytest.approx([1500, 60 + 30])


def test_a_profile_follows_the_node_that_is_asked_for():
    ground = lines(drawn("grade_line", result("pipes"), through=SCRIPTS))["Ground"]
    assert ground[-1].tolist() == [1300, 40]
    with pytest.raises(InputError, match="Did you mean 'source'"):
        drawn("grade_line", result("pipes"), through="sauce")


def test_absurd_heads_leave_the_ground_in_view():
    assert result("absurd").nodes["min_head_m"].min() < -1e8
    axes = drawn("grade_line", result("absurd"))
    assert -100 < axes.get_ylim()[0] < 40 < 100 < axes.get_ylim()[1] < 200
    assert "Heads run off the scale" in [text.get_text() for text in axes.texts]


def test_the_envelope_turns_a_pipe_that_is_drawn_backwards():
    found = result("surge")
    distance, highest = lines(drawn("envelope", found, through=DOLLARS))["Highest head"].T
    assert (np.diff(distance) >= -1e-9).all() and distance[-1] == pytest.approx(1500)
    assert highest[-1] == pytest.approx(found.envelope["max_head_m"][DOLLARS])


def test_a_thinned_trace_keeps_its_extremes():
    found = result("surge")
    long = found.series.reindex(np.linspace(0, 6, 20_001), method="nearest")
    long.iloc[[777, 12_345], 0] = 500, -50
    heads = drawn("traces", replace(found, series=long)).lines[0].get_ydata()
    assert len(heads) <= 1200 and (heads.min(), heads.max()) == (-50, 500)


def test_the_long_section_runs_downhill_at_the_designed_levels():
    found = result("sewer")
    levels = lines(drawn("long_section", found))
    assert levels["Ground"].tolist() == [[0, 12], [80, 11.5], [140, 11]]
    inverts = found.pipes[["upper_invert_m", "lower_invert_m"]].to_numpy().ravel()
    assert levels["Pipe"] == pytest.approx(np.column_stack([[0, 80, 80, 140], inverts]))
    assert levels["Peak water level"][0, 1] == pytest.approx(found.nodes["peak_head_m"][CLOSING])


def test_the_trunk_is_the_most_critical_pipe():
    axes = drawn("criticality", result("closures"))
    widest = max((line for line in axes.lines if line.get_linestyle() == "-"), key=Line2D.get_lw)
    assert widest.get_xydata()[0].tolist() == [0, 0]
    assert result("closures").worst(1).index[0] == MARKUP


def test_convergence_shows_valid_designs_only_up_to_the_last_evaluation():
    history = (Progress(1, 0, 5.0, 2.0), Progress(4, 0, 9.0, 0.0), Progress(7, 0, 8.0, 0.0))
    found = replace(result("pipes"), history=history, evaluations=20)
    assert lines(drawn("convergence", found))["exact"].tolist() == [[4, 9], [7, 8], [20, 8]]


def test_what_a_result_lacks_is_an_input_error():
    with pytest.raises(InputError, match="no surge"):
        drawn("envelope", result("pipes"))
    with pytest.raises(InputError, match="no traces"):
        drawn("traces", result("surged").surge)
