"""How often the 95% intervals hold the truth. Run this file to print the table in the book."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lspmu.evaluation.statistics import Estimate, bootstrap, ratio, share, widening
from lspmu.files import shipped

SIZES = (4, 8, 24, 76)
PAIRS = (("rl4ls", "ss"), ("rl4ls", "ibfa"), ("rl4ls", "optimum"), ("ql4ls", "ga"))


def stored_costs():
    """Each method's [material, seed] costs on `shipments`."""
    names = "learning.headline", "comparison.harder_world"
    runs = pd.concat(pd.read_csv(shipped(f"data/results/{x}/runs.csv")) for x in names)
    groups = runs.groupby("method")
    return {name: x.pivot_table("total", "material", "seed").to_numpy() for name, x in groups}


def coverage(a, b, count, studies):
    """The share of studies whose interval holds the true ratio: widened, and plain.

    The rows of `a` and `b` are the whole population, so their ratio is the truth. A study draws
    `count` of them with replacement, and shuffles each one's seeds.
    """
    rng, truth, held = np.random.default_rng(count), a.mean() / b.mean(), []
    for rows in rng.integers(len(a), size=(studies, count)):
        top, bottom = (bootstrap(rng.permuted(x[rows], axis=1), k) for k, x in enumerate((a, b)))
        value, *ends = Estimate.of(top / bottom)
        plain = value * (np.array(ends) / value) ** (1 / widening(count))
        held.append([low <= truth <= high for low, high in (ends, plain)])
    return np.mean(held, 0)


@pytest.mark.parametrize("count", SIZES)
def test_intervals_cover_a_known_ratio_about_95_times_in_100(count):
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 0.6, (5_000, 1))  # as uneven as the materials of `shipments`
    a, b = (size * rng.lognormal(0, 0.1, size.shape) for _ in range(2))
    a, b = (x * rng.lognormal(0, 0.03, (len(size), 3)) for x in (a, b))
    widened, plain = coverage(a, b, count, 400)
    assert 0.92 <= widened <= 0.985
    assert count > 4 or plain < 0.88


def test_the_widened_interval_of_a_mean_is_students():
    values = np.random.default_rng(0).normal(100, 1, 12)
    _, *found = Estimate.of(bootstrap(values[:, None], 0) / len(values))
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert found == pytest.approx(expected, abs=0.05 * (expected.high - expected.low))


def test_a_time_that_all_materials_share_is_a_sample_of_seeds():
    times = np.array([[1.0, 1.1, 1.3]])
    alone, shared = (Estimate.of(bootstrap(times.repeat(n, 0), 0) / n) for n in (1, 76))
    assert shared == pytest.approx(alone) and alone.low < 1 and alone.high > 1.3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("costs", [[0.0, 0], [0.0, 5], [-1.0, 3], [2.0]])
def test_awkward_costs_give_an_interval_around_their_total(costs):
    value, low, high = Estimate.of(bootstrap(np.array(costs)[:, None], 0))
    assert low <= value == sum(costs) <= high < np.inf


def test_a_share_stays_between_nothing_and_everything():
    runs = pd.DataFrame({"method": "a", "material": [1, 2], "shortage": [1, 9], "total": 10})
    value, low, high = share(runs, "a", "shortage")
    assert 0 <= low < value == 0.5 < high <= 1
    assert ratio(runs, "a", "a") == (1, 1, 1)


if __name__ == "__main__":
    costs = stored_costs()
    for a, b in PAIRS:
        cells = ("{:.0%} ({:.0%})".format(*coverage(costs[a], costs[b], n, 2_000)) for n in SIZES)
        print(f"| `{a}` / `{b}` | {' | '.join(cells)} |")
