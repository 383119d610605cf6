"""Gradient-boosted trees that correct a Poisson mean."""

from collections.abc import Callable

import numpy as np

from carew_udfs.arrays import Floats
from carew_udfs.interrupts import stop_if_interrupted

LEAST_FAILURES = 100  # weighted; with fewer, trees learn noise

SETTINGS = {
    "objective": "poisson",
    "learning_rate": 0.05,
    "num_leaves": 6,
    "min_sum_hessian_in_leaf": 5,
    "lambda_l2": 20,
    "feature_fraction": 0.5,
    "extra_trees": True,
    "max_bin": 63,
    "poisson_max_delta_step": 1e-3,
    # One thread gives the same trees on any machine, and the rows are few.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}


def grow_trees(
    inputs: Floats,
    counts: Floats,
    means: Floats,
    weights: Floats,
    trees: int,
    seed: int,
    notes: list[str],
) -> str | None:
    """Train LightGBM with ln(means) as the offset, and return the model as text.

    Returns None if no trees are wanted, or if they cannot be trained, which `notes` then explains.
    """
    if trees == 0:
        return None
    if weights @ counts < LEAST_FAILURES:
        notes.append("There are too few failures for trees; the regression stands alone.")
        return None
    try:
        import lightgbm
    except OSError as error:
        notes.append(
            f"There are no trees, because LightGBM needs OpenMP (libomp or libgomp): {error}"
        )
        return None
    data = lightgbm.Dataset(inputs, counts, weight=weights, init_score=np.log(means))
    callbacks: list[Callable[..., None]] = [lambda _: stop_if_interrupted()]
    booster = lightgbm.train(SETTINGS | {"seed": seed}, data, trees, callbacks=callbacks)
    return str(booster.model_to_string())


def tree_effects(trees: str, inputs: Floats) -> Floats:
    """Return the trees' correction to the logarithm of each row's mean."""
    import lightgbm

    return np.asarray(lightgbm.Booster(model_str=trees).predict(inputs, raw_score=True))
