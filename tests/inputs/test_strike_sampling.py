import numpy as np
import pandapower as pp
import pytest

from pp_restoration.errors import InputError
from pp_restoration.inputs.forecast import forecast_strikes
from pp_restoration.inputs.sampling import sample_strikes
from pp_restoration.inputs.study import Study

from ..support.files_support import feeder

N = 3000
FOUR_SIGMA = 4 * 0.5 / np.sqrt(N)
CURVE = [(10, 0.0), (30, 0.4)]


def shares(column):
    return (column.value_counts().sort_index() / N).to_dict()


def test_lines_fail_in_proportion_to_their_length():
    table = sample_strikes(feeder(), samples=N, max_failures=1, steps=4)
    expected = {10: 0.1, 20: 0.2, 30: 0.3, 40: 0.4}
    assert shares(table.element) == pytest.approx(expected, abs=FOUR_SIGMA)
    assert shares(table.step) == pytest.approx(dict.fromkeys(range(4), 0.25), abs=FOUR_SIGMA)


def test_the_options_shape_the_law():
    table = sample_strikes(
        feeder(),
        samples=N,
        min_failures=0,
        max_failures=2,
        count_weights=[1, 0, 3],
        line_weights={10: 1, "East": 5},
        step_range=(4, 5),
    )
    counts = table.groupby("sample").element.nunique()
    assert shares(counts) == pytest.approx({0: 0.25, 2: 0.75}, abs=FOUR_SIGMA)
    assert set(table.element.dropna()) == {10, 30}
    assert set(table.step.dropna()) == {4, 5}
    assert len(Study(feeder(), strikes=table)._problem.samples) == N


def test_a_line_out_of_service_is_no_tie_in_a_net_with_switches():
    net = feeder()
    pp.create_switch(net, 0, 10, "l")
    assert set(sample_strikes(net, samples=20, max_failures=3).element) == {10, 20, 30}


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: sample_strikes(feeder(), samples=20, max_failures=2, seed=seed),
        lambda seed: forecast_strikes(feeder(), [20, 30], fragility=CURVE, samples=20, seed=seed),
    ],
)
def test_the_seed_decides(draw):
    assert draw(1).equals(draw(1))
    assert not draw(1).equals(draw(2))


@pytest.mark.parametrize(
    "option",
    [
        {"samples": 10**9},
        {"max_failures": 5},
        {"min_failures": 3},
        {"count_weights": [1]},
        {"line_weights": {10: -1}},
        {"line_weights": {11: 1}},
        {"step_range": (3, 24)},
    ],
)
def test_a_bad_sampler_option_is_named(option):
    with pytest.raises(InputError, match=f"^{next(iter(option))}"):
        sample_strikes(feeder(), **({"samples": 2, "max_failures": 2} | option))


@pytest.mark.parametrize("fragility", [CURVE, lambda speed: max(0.0, (speed - 10) * 0.02)])
def test_a_forecast_follows_the_closed_form(fragility):
    net = feeder()
    net.line.loc[40, "type"] = "cs"
    table = forecast_strikes(net, [5, 20, 30], fragility=fragility, samples=N, step_h=0.5)
    for line, km in {10: 1, 20: 2, 30: 3, 40: 0}.items():
        failed = [((table.element == line) & (table.step <= t)).sum() / N for t in range(3)]
        expected = 1 - np.exp(-km * 0.5 * np.array([0.0, 0.2, 0.6]))
        assert failed == pytest.approx(expected, abs=FOUR_SIGMA)
    assert table.step.min() == 1
    assert table["sample"].nunique() == N
    assert table.element.isna().sum() / N == pytest.approx(np.exp(-6 * 0.3), abs=FOUR_SIGMA)


def test_each_line_type_can_have_its_own_curve():
    net = feeder()
    net.line.loc[20, "type"] = "cs"
    curves = {"ol": lambda speed: 0.0, "cs": lambda speed: 1e9}
    assert forecast_strikes(net, [20], fragility=curves, samples=2).element.tolist() == [20, 20]


@pytest.mark.parametrize(
    ("wind", "fragility", "kind", "message"),
    [
        ([40], CURVE, "ol", "ends at 30"),
        ([5], [(10, 0.1), (30, 0.4)], "ol", "starts at 10"),
        ([20], CURVE[::-1], "ol", "rising speeds"),
        ([20], lambda speed: -1, "ol", "at least 0"),
        ([20, np.nan], CURVE, "ol", "step 1"),
        (20, CURVE, "ol", "one speed per step"),
        ([20], CURVE, "cs", "no overhead line"),
        ([20], CURVE, "bare", "no fragility curve"),
    ],
)
def test_a_bad_forecast_is_refused(wind, fragility, kind, message):
    net = feeder()
    net.line["type"] = kind
    with pytest.raises(InputError, match=message):
        forecast_strikes(net, wind, fragility=fragility, samples=2)
