from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq

pytestmark = pytest.mark.usefixtures("pyplot")


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def points(ax, gid):
    return [tuple(point) for line in drawn(ax, gid) for point in line.get_xydata()]


def line_labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_groups_are_sorted_with_their_own_intervals_and_totals_last(make):
    result = make({"job": ["a", "b", "c", "d", "Total"]}, estimate=[20, 50, np.nan, 30, 40], se=1)
    ax = result.surveyq.plot()
    assert line_labels(ax) == ["b", "d", "a", "c", "Total"]
    assert ax.yaxis_inverted()
    assert points(ax, "ok") == [(20, 2), (50, 0), (30, 1), (40, 4)]
    assert drawn(ax, "interval")[0].get_segments()[0].tolist() == [[18, 2], [22, 2]]
    assert [(text.get_text(), text.get_position()[1]) for text in ax.texts] == [("no data", 3)]
    assert ax.get_xlabel() == "Median of wage, with 95% limits"
    assert line_labels(result.surveyq.plot(sort=False)) == ["a", "b", "c", "d", "Total"]


def test_doubtful_rows_are_marked(make):
    result = make(
        {"job": list("abcd")},
        ci_low=[95, 105, 115, np.nan],
        ci_high=[105, 115, np.nan, np.nan],
        flag=["ok", "heaped", "open_limit", "no_dof"],
    )
    ax = result.surveyq.plot(sort=False)
    assert points(ax, "flagged") == [(110, 1), (120, 2)]
    assert points(ax, "no interval") == [(130, 3)]
    ((edge, line),) = points(ax, "open limit")
    assert line == 2
    assert 130 < edge < ax.get_xlim()[1]
    assert legend(ax) == ["less reliable", "no interval", "open limit"]


def test_methods_stand_side_by_side(make):
    result = pd.concat([make({"job": ["a", "b"]}, estimator=name) for name in ("woodruff", "brr")])
    ax, methods = result.surveyq.plot(), ["Woodruff's method", "Balanced half-samples"]
    assert (line_labels(ax), legend(ax)) == (["b", "a"], methods)
    first, second = (line.get_ydata() for line in drawn(ax, "ok"))
    assert (first < second).all()
    assert first.round().tolist() == second.round().tolist() == [1, 0]
    assert line_labels(result[result.job == "a"].surveyq.plot()) == methods
    assert legend(result.surveyq.plot(hue="job")) == ["a", "b"]


def test_a_grid_of_quantiles_is_a_curve_with_a_band(make):
    q = [0.5, 0.1, 0.3, 0.7, 0.9]
    result = make({"job": ["a"] * 5}, statistic={"q": q}, estimate=[50, 10, 30, 70, 90], se=1)
    ax = result.surveyq.plot()
    assert points(ax, "curve") == [(0.1, 10), (0.3, 30), (0.5, 50), (0.7, 70), (0.9, 90)]
    band = drawn(ax, "band")[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 0.3, 1]) == {28, 32}
    assert not drawn(result.surveyq.plot(kind="intervals"), "curve")


def test_many_curves_lose_their_bands_and_say_so(make):
    result = make({"job": np.repeat(range(12), 5)}, statistic={"q": [0.1, 0.3, 0.5, 0.7, 0.9] * 12})
    assert not drawn(result.surveyq.plot(panels=[]), "curve")
    ax = result.surveyq.plot(kind="curve")
    assert (len(drawn(ax, "curve")), drawn(ax, "band")) == (12, [])
    assert "without limits" in ax.get_ylabel()


@pytest.mark.parametrize(("kind", "neutral"), [("difference", 0), ("ratio", 1)])
def test_a_comparison_shows_the_line_of_no_effect(make, kind, neutral):
    ax = make({"job": ["a"]}, reference="z", kind=kind, p_value=0.1).surveyq.plot()
    assert [neutral, neutral] in [list(line.get_xdata()) for line in ax.lines]
    assert ax.get_xlim()[0] <= neutral


@pytest.mark.parametrize("own_axes", [False, True])
def test_400_long_labels_neither_overlap_nor_leave_the_figure(make, pyplot, own_axes):
    result = make({"job": [f"{'A very long occupation ' * 5}{i}" for i in range(400)]})
    given = pyplot.subplots(layout="constrained")[1] if own_axes else None
    ax = result.surveyq.plot(ax=given)
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert all(upper.y0 >= lower.y1 for upper, lower in pairwise(boxes))
    assert min(box.x0 for box in boxes) >= 0
    assert len(set(line_labels(ax))) == len(boxes)
    assert (ax is given and "labelled" in ax.get_ylabel()) if own_axes else len(boxes) == 400


def test_labels_stay_text(make):
    broken = r"$\nonsense_$"  # matplotlib fails on this if it reads it as a formula
    result = make({broken: [broken, "b"], "$_$": [broken, "_hidden"]}, column=broken)
    ax = result.surveyq.plot(hue="$_$")
    ax.figure.draw_without_rendering()
    assert legend(ax) == [r"\$\nonsense_\$", "_hidden"]


def test_a_dataset_gives_the_same_plot(sparse):
    from_frame, from_cube = sparse.surveyq.plot(), sparse.surveyq.to_xarray().surveyq.plot()
    assert points(from_cube, "ok") == points(from_frame, "ok")
    assert line_labels(from_cube) == ["nurse, 2", "cook, 2", "nurse, 1"]


def test_bad_options_are_explained(make, pyplot):
    with pytest.raises(ValueError, match="several values of q"):
        make().surveyq.plot(kind="curve")
    with pytest.raises(ValueError, match="hue='sex' is not a label"):
        make().surveyq.plot(hue="sex")
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        make().surveyq.plot(ax=pyplot.subplots())


class TestWoodruffsConstruction:
    def quantiles(self, ax):
        return [line.get_xdata()[0] for line in drawn(ax, "quantile")]

    def test_the_paths_follow_hand_arithmetic(self):
        # s = √(0.25 / 99) = 0.0503 and t = 1.984, so the shares are 0.4003 and 0.5997.
        ax = pd.DataFrame({"y": range(1, 101)}).surveyq.design().surveyq.plot_woodruff("y")
        assert self.quantiles(ax) == [50, 41, 60]
        heights = [line.get_ydata()[0] for line in drawn(ax, "quantile")]
        assert heights == pytest.approx([0.5, 0.4003, 0.5997], abs=1e-4)
        assert (25, pytest.approx(0.25)) in points(ax, "cdf")

    def test_the_picture_shows_the_numbers_of_the_result(self, wages):
        options = {"where": "sex == 'female'", "rule": "hazen", "level": 0.9}
        row = wages.surveyq.quantile_se("wage", 0.75, **options).iloc[0]
        ax = wages.surveyq.plot_woodruff("wage", 0.75, **options)
        assert self.quantiles(ax) == [row.estimate, row.ci_low, row.ci_high]

    @pytest.mark.parametrize(("q", "reason"), [(0.1, "beyond the observed"), (1, "largest")])
    def test_a_missing_limit_is_explained(self, q, reason):
        ax = pd.DataFrame({"y": range(8)}).surveyq.design().surveyq.plot_woodruff("y", q)
        ax.figure.draw_without_rendering()
        assert reason in ax.get_title("left")

    def test_it_takes_one_quantile_of_a_domain_with_rows(self, wages):
        with pytest.raises(ValueError, match="one column and one q"):
            wages.surveyq.plot_woodruff("wage", [0.25, 0.5])
        with pytest.raises(ValueError, match="No row"):
            wages.surveyq.plot_woodruff("wage", where="age > 200")


def titles(ax):
    return [each.get_title("left") for each in ax.figure.axes]


@pytest.mark.parametrize(
    "key",
    [
        pd.Categorical(["low", "mid", "high"], ["low", "mid", "high"], ordered=True),
        pd.cut([1, 7, 20], [0, 5, 10, 50]),
        [2019, 2020, 2021],
        ["5–9", "10–14", "15+"],
        pd.period_range("2020Q1", periods=3, freq="Q"),
    ],
)
def test_ordered_groups_keep_their_order(make, key):
    result = make({"band": key}, estimate=[20, 30, 10])
    names = [str(value) for value in key]
    assert line_labels(result.iloc[::-1].surveyq.plot()) == names
    assert line_labels(result.surveyq.plot(sort=True)) == [names[1], names[0], names[2]]


def test_margins_give_no_order_to_a_key_that_had_none(wages):
    result = wages.surveyq.groupby("occupation", margins="All jobs").median_se("wage")
    ranked = result.iloc[:-1].sort_values("estimate", ascending=False, kind="stable")
    assert line_labels(result.surveyq.plot()) == [*ranked["occupation"], "All jobs"]
    assert line_labels(result.surveyq.plot(totals="first"))[0] == "All jobs"


def test_columns_get_panels_with_the_same_lines(make, pyplot):
    jobs = {"job": ["a", "b"]}
    result = pd.concat(
        [make(jobs, estimate=[300, 700]), make(jobs, column="age", estimate=[50, 30])]
    )
    ax = result.surveyq.plot()
    assert titles(ax) == ["Median of wage", "Median of age"]
    assert [points(each, "ok") for each in ax.figure.axes] == [
        [(300, 1), (700, 0)],
        [(50, 1), (30, 0)],
    ]
    assert ax.figure.axes[1].get_xlim()[1] < 100
    for options in ({"panels": []}, {"hue": "column"}, {"ax": pyplot.subplots()[1]}):
        one = result.surveyq.plot(**options)
        assert (len(one.figure.axes), len(points(one, "ok"))) == (1, 4)
    own = pyplot.subplots(2)[1]
    assert result.surveyq.plot(ax=own) is own[0]
    assert [x for x, _ in points(own[1], "ok")] == [50, 30]


def test_deciles_in_many_groups_get_a_panel_each_on_one_scale(make):
    result = make(
        {"state": np.repeat(range(27), 9)}, statistic={"q": [*np.arange(1, 10) / 10] * 27}
    )
    ax = result.surveyq.plot()
    assert titles(ax) == [f"state {number}" for number in range(27)]
    assert [y for _, y in points(ax.figure.axes[1], "curve")] == list(range(190, 280, 10))
    assert len({each.get_ylim() for each in ax.figure.axes}) == 1
    assert ax.figure.get_figheight() < 12


def test_a_table_one_has_a_panel_for_each_variable_and_one_colour_for_each_group(table_one):
    ax = table_one.surveyq.plot(labels={"band": "age band"})
    assert titles(ax) == ["Mean of age", "Mean and percentiles of wage", "Distribution of age band"]
    (key,) = ax.figure.legends
    assert [text.get_text() for text in key.get_texts()][:3] == ["female", "male", "Everyone"]
    assert line_labels(ax.figure.axes[2]) == ["young", "mid", "old"]
    assert ax.figure.axes[2].xaxis.get_major_formatter()(0.25, 0) == "25%"


def test_a_comparison_says_who_is_compared_with_whom(make):
    keys = {"job": ["a", "b"], "sex": [2, 2]}
    result = make(keys, reference=1, kind="ratio", p_value=0.1)
    named = result.surveyq.plot(labels={"sex": {1: "men", 2: "women"}})
    assert "ratio of women to men" in named.get_xlabel()
    assert "sex 2 minus sex 1" in result.assign(kind="difference").surveyq.plot().get_xlabel()


def test_a_suppressed_estimate_sways_neither_the_order_nor_the_axis(make):
    result = make({"job": list("abc")}, estimate=[20, 9000, 30], n=[99, 9, 50])
    ax = result.surveyq.plot(suppress="n < 30", mark={"n < 60": "Small sample."})
    assert line_labels(ax) == ["c", "a", "b"]
    assert ax.get_xlim()[1] < 40
    assert [text.get_text() for text in ax.texts] == [
        "†",
        "suppressed",
        "S: Suppressed (n < 30).\n†: Small sample.",
    ]


def test_quantile_groups_in_order_are_bars(stack):
    ends = [(0.9, 1.0, 0.3), (0.0, 0.5, 0.25), (0.5, 0.9, 0.45)]
    result = stack(*((f"quantile-group(low={a}, high={b})", x, 0.01) for a, b, x in ends))
    ax = result.surveyq.plot()
    bars = sorted(drawn(ax, "bar"), key=lambda bar: bar.get_x())
    assert [bar.get_height() for bar in bars] == [0.25, 0.45, 0.3]
    assert [x.get_text() for x in ax.get_xticklabels()] == ["Bottom 50%", "P50–P90", "Top 10%"]
    assert drawn(ax, "interval")[0].get_segments()[1][:, 1] == pytest.approx([0.23, 0.27])


def test_lorenz_ordinates_are_a_curve_with_its_band_and_the_diagonal():
    df = pd.DataFrame({"y": [1, 2, 3, 4] * 25}).surveyq.design()
    result = df.surveyq.estimate("y", [sq.QuantileGroup(0, p) for p in (0.25, 0.5, 0.75)])
    ax = result.surveyq.plot()
    expected = [(0, 0), (0.25, 0.1), (0.5, 0.3), (0.75, 0.6), (1, 1)]
    assert np.array(points(ax, "curve")) == pytest.approx(np.array(expected))
    assert points(ax, "equality") == [(0, 0), (1, 1)]
    band = drawn(ax, "band")[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 0.5, 1]) == {result.ci_low[1], result.ci_high[1]}


def test_categories_and_dates_label_their_axis():
    steps = np.arange(100)
    level = pd.cut(steps, [-1, 46, 50, 99], labels=["low", "mid", "high"])
    df = pd.DataFrame({"level": level, "day": pd.to_datetime(steps, unit="D")}).surveyq.design()
    ax = df.surveyq.median_se("level").surveyq.plot()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["low", "mid", "high"]
    assert drawn(ax, "interval")[0].get_segments()[0][:, 0].tolist() == [0, 2]
    ax = df.surveyq.median_se("day").surveyq.plot()
    assert points(ax, "ok") == [(49, 0)]
    assert ax.format_xdata(49).startswith("1970-02-19")


def test_xarray_can_plot_a_dataset(wages):
    cube = wages.surveyq.median_se("wage", by="occupation", output="xarray")
    (line,) = cube["estimate"].plot()
    assert line.get_ydata().tolist() == cube["estimate"].values.ravel().tolist()
