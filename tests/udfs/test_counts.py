import numpy as np
import pytest
from carew_udfs.failures.counts import LEVELS, count_quantiles, variance_matching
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
