import numpy as np
import pytest
from scipy import stats

from campaigns.studies.statistics import montecarlo as mc
from campaigns.studies.statistics.ranking import ranked


@pytest.mark.parametrize("count", [6, 25, 300])
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_quantile_and_its_interval_are_scipys(count, level):
    values = np.random.default_rng(count).lognormal(size=count)
    expected = stats.quantile_test(values, p=level).confidence_interval()
    found = mc.quantile(values, level)
    assert found.value == pytest.approx(np.quantile(values, level))
    assert found.low == expected.low
    assert found.high == (np.inf if np.isnan(expected.high) else expected.high)


@pytest.mark.parametrize("hits", [0, 7, 40])
def test_share_has_wilsons_interval(hits):
    expected = stats.binomtest(hits, 40).proportion_ci(method="wilson")
    found = mc.share(np.arange(40) < hits)
    assert (found.low, found.high) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("statistic", "truth"),
    [(mc.mean, 1.0), (mc.root_mean_square, 5**0.5), (mc.standard_deviation, 2.0)],
)
def test_intervals_cover(statistic, truth):
    found = [statistic(each) for each in np.random.default_rng(1).normal(1, 2, (1000, 100))]
    assert 0.925 < np.mean([each.low <= truth <= each.high for each in found]) < 0.975


def test_pooled_share_allows_for_trials_that_go_together():
    rng = np.random.default_rng(2)
    hits = rng.binomial(18, rng.beta(0.3, 2.7, (500, 200)))
    found = [mc.pooled_share(each, np.full(200, 18)) for each in hits]
    assert 0.92 < np.mean([each.low <= 0.1 <= each.high for each in found]) < 0.98


def test_pairing_tells_apart_arms_whose_spreads_overlap():
    rng = np.random.default_rng(3)
    base = rng.lognormal(size=60)
    worse, rounded = base * rng.normal(1.1, 0.05, 60), base * (1 + 1e-6)
    by_arm = {each["arm"]: each for each in ranked([worse, base, rounded])}
    assert [by_arm[arm]["rank"] for arm in range(3)] == [3, 1, 1]
    assert (by_arm[1]["tied_with"], by_arm[1]["better_than"]) == ([2], [0])


def test_equal_arms_are_seldom_ranked_apart():
    studies = np.random.default_rng(4).lognormal(size=(200, 3, 30))
    apart = [any(each["better_than"] for each in ranked(list(arms))) for arms in studies]
    assert np.mean(apart) < 0.09


def test_failures_count_against_an_arm():
    base = np.linspace(1, 2, 30)
    failing = np.where(np.arange(30) % 3, np.inf, 0.99 * base)
    assert [each["arm"] for each in ranked([failing, base]) if each["rank"] == 1] == [1]
