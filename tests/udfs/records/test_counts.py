import numpy as np
import pytest
from carew_udfs.records.count_distributions import (
    LEVELS,
    count_chances,
    count_quantiles,
    variance_matching,
)
from scipy import stats


@pytest.fixture
def counts():
    random = np.random.default_rng(0)
    size, mean = random.lognormal(0, 1.5, 2000), random.lognormal(0, 2, 2000)
    return stats.nbinom(size[:, None], (size / (size + mean))[:, None])


def test_quantiles_equal_scipys(counts):
    assert (count_quantiles(counts.mean()[:, 0], counts.var()[:, 0]) == counts.ppf(LEVELS)).all()


def test_quantiles_without_excess_variance_are_the_poissons():
    mean = np.array([0, 0.01, 0.3, 4, 19, 500])
    assert (count_quantiles(mean, mean) == stats.poisson(mean[:, None]).ppf(LEVELS)).all()


def test_the_chance_of_no_failure_gives_back_the_variance(counts):
    rows = ((counts.var() < 500 * counts.mean()) & (counts.pmf(0) > 1e-9))[:, 0]
    found = variance_matching(counts.mean()[rows, 0], counts.sf(0)[rows, 0])
    assert found == pytest.approx(counts.var()[rows, 0], rel=1e-3)


def test_chances_keep_the_mean_the_variance_and_the_chance_of_any_failure():
    counts = np.arange(200)
    truths = np.array(
        [
            stats.poisson.pmf(counts, 0.7),
            stats.nbinom.pmf(counts, 2, 0.6),
            0.6 * (counts == 0) + 0.4 * stats.nbinom.pmf(counts, 5, 0.5),
            0.7 * (counts == 0) + 0.3 * (counts == 1),
        ]
    )
    mean = truths @ counts
    found = count_chances(mean, truths @ counts**2 - mean**2, 1 - truths[:, 0], counts)
    assert found[:2] == pytest.approx(truths[:2], abs=1e-6)
    for moment in (counts == 0, counts**0, counts, counts**2):
        assert found @ moment == pytest.approx(truths @ moment, rel=1e-5)
