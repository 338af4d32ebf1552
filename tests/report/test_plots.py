"""The plots hold the right numbers, and leave nothing behind."""

import io
import math
import subprocess
import sys
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

import tolopt
from tests.report.cases import AWKWARD, allocated, awkward, example, large, texts
from tolopt import Dimension, InputError, PowerCost, Problem, Process, Requirement
from tolopt.report.plots import plot, save_plot
from tolopt.studies.sweep import sweep


def pair(first=1, second=4, **requirement):
    parts = [
        Dimension("a", 10, band=0.6, cost=PowerCost(first, -1)),
        Dimension("b", 4, band=0.8, cost=PowerCost(second, -1)),
    ]
    return Problem(parts, [Requirement("gap", stack={"a": 1, "b": -1}, **requirement)])


def lines(axes, **style):
    return [
        line.get_xydata()
        for line in axes.lines
        if all(getattr(line, f"get_{key}")() == value for key, value in style.items())
    ]


def test_histograms_have_the_mean_and_sigma_before_and_after():
    (axes,) = plot(tolopt.allocate(pair(band=0.5))).axes
    histograms = [patch.get_data() for patch in axes.patches if isinstance(patch, StepPatch)]
    # √(0.6² + 0.8²) / 6 as given, and then a sixth of the limits' width.
    for (density, edges, _), sigma in zip(histograms, [1 / 6, 0.5 / 6], strict=True):
        shares, middles = density * np.diff(edges), (edges[1:] + edges[:-1]) / 2
        assert shares.sum() == pytest.approx(1)
        assert shares @ middles == pytest.approx(6, abs=0.002)
        assert math.sqrt(shares @ (middles - 6) ** 2) == pytest.approx(sigma, rel=0.01)
    assert [line[0, 0] for line in lines(axes, linestyle="--")] == pytest.approx([5.75, 6.25])


def test_a_worst_case_target_shows_its_range():
    (ends,) = lines(plot(pair(band=1, method="worst_case")).axes[0], marker="|")
    assert ends[:, 0] == pytest.approx([5.3, 6.7])


def test_assemblies_without_a_value_are_counted():
    root = Requirement("root", expression="sqrt(a)", max=1)
    problem = Problem([Dimension("a", 0.25, band=1, distribution="uniform")], [root])
    (label,) = [text for text in texts(plot(problem)) if "have no value" in text]
    lost = int(label.split("\n")[1].split()[0].replace(",", ""))
    assert lost == pytest.approx(25_000, abs=500)


def test_contributors_are_shares_of_the_variance():
    (axes,) = plot(pair(band=1), "contributors").axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", "a"]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([0.64, 0.36])


def test_a_new_band_is_labelled_as_the_drawing_has_it():
    allocation = tolopt.allocate(pair(band=1, method="worst_case"))  # a third and two thirds
    rounded = allocation.dimensions[1].callout_band
    assert 0.66 == rounded < 2 / 3
    assert f"0.8 → {rounded:g} mm" in texts(plot(allocation, "tolerances"))


def test_cost_curves_show_the_data_and_both_bands():
    shaft = plot(allocated("shaft_processes"), "costs").axes[1]
    assert lines(shaft, marker="x")[0].tolist() == [[0.05, 7.9], [0.1, 5.3], [0.2, 3.6], [0.3, 2.9]]
    before, after = lines(shaft, marker="o")
    assert before[0] == pytest.approx([0.1, 5.3], rel=0.01)
    assert after[0] == pytest.approx([0.06, 4 + 0.3 * 0.06**-0.6])
    assert "grinding ✓" in texts(shaft)


def test_the_frontier_is_the_closed_form_and_no_step_is_below_it():
    comparison = tolopt.compare(pair(band=1, method="worst_case"), verify=False, delta_k=0.2)
    (axes,) = plot(comparison, "frontier").axes
    closing, cost = axes.lines[0].get_xydata().T
    assert cost == pytest.approx((1 + 2) ** 2 / closing, rel=1e-6)  # (Σ√c)² / T
    path = axes.lines[1].get_xydata()
    assert path[0] == pytest.approx([1.54, 1 / 0.66 + 4 / 0.88])
    assert path[-1, 0] == pytest.approx(1)
    assert all(path[:, 1] >= 9 / path[:, 0])


def test_the_frontier_is_drawn_when_a_dimension_is_outside_the_first_requirement():
    problem = pair(band=1, method="worst_case")
    other = Dimension("c", 1, band=0.5, cost=PowerCost(1, -1))
    own = Requirement("own", stack={"c": 1}, band=0.55)
    problem = Problem([*problem.dimensions, other], [*problem.requirements, own])
    closing, cost = plot(tolopt.stepwise(problem), "frontier").axes[0].lines[0].get_xydata().T
    assert cost == pytest.approx(9 / closing + 1 / 0.55, rel=1e-6)


def test_a_chain_is_sketched_to_scale_in_its_own_units():
    parts = [Dimension("a", 3000, band=1, unit="um"), Dimension("turn", 90, band=1, unit="deg")]
    links = [{"length": "a"}, {"length": 4, "angle": "turn"}]
    figure = plot(Problem(parts, [Requirement("c", chain=links, measure="length")]), "chain")
    corners = lines(figure.axes[0], marker=".")[0]
    assert corners == pytest.approx(np.array([[0, 0], [3, 0], [3, 4]]))
    assert "c = 5 mm" in texts(figure)


def test_a_loop_is_sketched_closed():
    corners = lines(plot(example("clutch_loop"), "chain").axes[0], marker=".")[0]
    assert np.abs(corners).max() > 40
    assert corners[-1] == pytest.approx([0, 0], abs=1e-8)


def two_faces(**requirement):
    """Two 20 × 10 faces in series, parallel within 0.02 and 0.04."""
    faces = [
        {"name": name, "type": "plane", "at": [0, 0, 5 * at], "size": [20, 10]}
        for at, name in enumerate("ABC")
    ]
    parts = [
        Dimension(feature, characteristic="parallelism", feature=feature, datum=datum, band=band)
        for feature, datum, band in [("B", "A", 0.02), ("C", "B", 0.04)]
    ]
    zone = Requirement(
        "top", feature="C", datum="A", measure={"zone": "parallelism"}, **requirement
    )
    return Problem(parts, [zone], features=faces)


@pytest.mark.parametrize("limit", [{"max": 0.05}, {"max": 50, "unit": "um"}])
def test_domains_are_the_zones_diamonds_and_their_sum(limit):
    (axes,) = plot(two_faces(**limit), "domains").axes
    outlines = [axes.patches[0].get_xy(), *lines(axes)]
    for outline, band in zip(outlines, [0.06, 0.02, 0.04, 0.05], strict=True):
        rx, ry = np.abs(outline.T) / 1000
        assert 10 * rx + 20 * ry == pytest.approx(band, rel=1e-6)
        assert (rx.max(), ry.max()) == pytest.approx((band / 10, band / 20), rel=1e-6)


def test_a_load_shrinks_the_functional_domain():
    functional = lines(plot(two_faces(max=0.05, elastic=0.01), "domains").axes[0])[-1]
    assert functional[:, 0].max() == pytest.approx(1000 * 0.04 / 10)


def test_projections_of_a_sum_with_bonuses_touch_the_zone_that_binds():
    panels = plot(allocated("spindle"), "domains", requirement="top_face").axes
    assert len(panels) == 3
    assert "socket_size (bonus)" in texts(panels[0].figure)
    # Tilt is round here, so the corner of the 60 × 40 face that is furthest out sets the zone.
    tilt, lift = panels[2].patches[0].get_xy().max(axis=0)
    assert 2 * (tilt / 1000 * math.hypot(30, 20) + lift) == pytest.approx(0.5, rel=1e-4)


def test_samples_are_sorted_into_the_rates_of_chahbouni_et_al():
    figure = plot(example("form_deviation"), "samples", requirement="with_form")
    shares = dict(text[:-1].split(": ") for text in texts(figure) if text.endswith("%"))
    assert float(shares["accepted"]) == pytest.approx(91.44, abs=0.3)
    assert float(shares["rejected"]) == pytest.approx(100 - 93.37, abs=0.3)
    assert float(shares["rejected by form alone"]) == pytest.approx(93.37 - 91.44, abs=0.2)
    accepted, rejected, by_form = (
        np.abs(dots).sum(axis=1) for dots in lines(figure.axes[0], marker=".")
    )
    assert max(accepted.max(), by_form.max()) <= 10 <= rejected.min()  # 0.2 over 20 mm


@pytest.mark.parametrize("count", [40, 20_000])
def test_a_feature_lies_between_the_walls_of_its_zone(count):
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, count))
    x[:6], y[:6] = [-1, -1, 0, 0, 1, 1], [-1, 1] * 3
    side = plot(tolopt.zone(np.column_stack([50 * x, 10 * y, 0.02 * x**2]), "flatness")).axes[0]
    low, high = (line[0, 1] for line in lines(side, linestyle="--"))
    deviations = lines(side, marker=".")[0][:, 1]
    assert high - low == pytest.approx(0.02)
    assert (deviations.min(), deviations.max()) == pytest.approx((low, high))
    assert len(deviations) < 6000


def test_round_and_straight_features_are_drawn():
    turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    ring *= (10 + 0.01 * np.cos(3 * turn))[:, None]
    found = {
        "circularity 0.02 mm": tolopt.zone(ring, "circularity"),
        "cylindricity 0.02 mm": tolopt.zone(
            np.vstack([ring + np.array([0, 0, z]) for z in (0, 20, 40)]), "cylindricity"
        ),
        "straightness 0.1 mm": tolopt.zone(np.array([[0, 0], [5, 0.1], [10, 0]]), "straightness"),
        "position 0.1 mm": tolopt.zone(
            np.array([[0.03, 0.04, 0]]), "position", true_position=[0, 0, 0], axis="z"
        ),
    }
    for title, zone in found.items():
        assert title in texts(plot(zone))


def test_a_fit_passes_through_exact_data():
    curve, misses = plot(tolopt.fit_cost([0.1, 0.2, 0.4], [30, 15, 7.5])).axes
    bands, costs = lines(curve, marker="None")[0].T
    assert (bands[0], bands[-1]) == pytest.approx((0.1, 0.4))
    assert costs == pytest.approx(3 / bands)
    assert lines(misses, marker="x")[0][:, 1] == pytest.approx(0, abs=1e-9)


def test_a_sweep_shows_infeasible_values_and_changes_of_process():
    ways = [
        {
            "name": "fine",
            "min_band": 0.1,
            "max_band": 1,
            "cost": {"coefficient": 2, "exponent": -1},
        },
        {
            "name": "rough",
            "min_band": 0.3,
            "max_band": 1,
            "cost": {"coefficient": 1, "exponent": -1},
        },
    ]
    gap = Requirement("gap", stack={"a": 1}, band=0.5, method="worst_case")
    problem = Problem([Dimension("a", 10, band=0.5, process=ways)], [gap])
    figure = plot(sweep(problem, "gap.band", [0.4, 0.05, 0.2, 0.5]))
    (axes,) = figure.axes
    costs = lines(axes, marker="o")[0][:, 1]
    assert costs == pytest.approx([math.nan, 10, 2.5, 2], rel=1e-3, nan_ok=True)
    assert lines(axes, marker="x")[0][:, 0].tolist() == [0.05]
    assert lines(axes, marker="D")[0][:, 0].tolist() == [0.4]
    assert "1: by 0.4, a: fine to rough" in texts(figure)


def test_many_requirements_show_those_that_miss():
    problem = large(80, 16).update(requirements={"gap_15": {"band": 0.01}})
    titles = [axes.get_title("left") for axes in plot(problem, "contributors").axes]
    assert len(titles) == 12
    assert "Contributors to gap_15" in titles


def test_a_load_case_is_picked_by_its_label():
    assert len(plot(allocated("bracket"), requirement="gap").axes) == 3
    (axes,) = plot(allocated("bracket"), requirement="gap (tip load)").axes
    assert axes.get_title("left") == "gap (tip load)"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "domains"}, "use one of distribution, contributors, costs, loop$"),
        ({"kind": ["costs"]}, "does not apply to this Analysis"),
        ({"requirement": "gaps"}, 'did you mean "gap"'),
    ],
)
def test_what_does_not_apply_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        plot(tolopt.analyze(pair(band=1)), **arguments)


def test_results_without_plots_are_refused():
    with pytest.raises(InputError, match="Verification has no plot"):
        plot(tolopt.verify(pair(band=1), 100))
    with pytest.raises(InputError, match="no plot by requirement"):
        plot(tolopt.fit_cost([0.1, 0.2], [3, 2]), requirement="gap")


def test_names_stay_text_and_nothing_is_said(caplog):
    allocation, drawn = tolopt.allocate(awkward()), ""
    for kind in ("tolerances", "costs"):
        buffer = io.StringIO()
        with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
            warnings.simplefilter("error")
            plot(allocation, kind).savefig(buffer, format="svg")
        drawn += buffer.getvalue()
    for name in [*AWKWARD[1:], "&lt;script&gt;alert(1)&lt;/script&gt;", "_turn ✓", "$y$"]:
        assert f">{name}</text>" in drawn
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("ending", "start"), [("PNG", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_a_plot_is_saved_even_with_letters_that_no_font_has(tmp_path, ending, start):
    problem = Problem([Dimension("a", 1, band=1)], [Requirement("軸\U0010fffd", stack={"a": 1})])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        save_plot(problem, tmp_path / f"plot.{ending}")
    assert (tmp_path / f"plot.{ending}").read_bytes().startswith(start)


def test_a_figure_shows_in_a_notebook():
    figure = plot(pair(band=1))
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_no_pyplot_and_no_settings_are_left(tmp_path):
    code = """
import sys, matplotlib, tolopt
from tolopt.report.page import write_report
matplotlib.rcParams["axes.facecolor"] = "#123456"
before = dict(dict.items(matplotlib.rcParams))
write_report(tolopt.fit_cost([0.1, 0.2], [3, 2]), "page.html")
assert before == dict(dict.items(matplotlib.rcParams))
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert "#123456" not in (tmp_path / "page.html").read_text("utf-8")


def test_a_sweep_of_the_volume_draws_the_cost_between_its_points():
    processes = [Process("turn", band=0.1, cost=3), Process("form", band=0.1, cost=1, tooling=900)]
    parts = [Dimension("a", 1, band=0.1, process=processes)]
    problem = Problem(parts, [Requirement("y", stack={"a": 1}, band=1)], volume=1)
    [axes] = plot(sweep(problem, "volume", [10, 1e5])).axes
    volumes, costs = max((line.get_data() for line in axes.lines), key=lambda own: len(own[0]))
    assert costs == pytest.approx(np.minimum(3, 1 + 900 / volumes)) and axes.get_xscale() == "log"
