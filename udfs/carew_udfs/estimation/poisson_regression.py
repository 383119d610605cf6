"""Poisson regression with a log link and an exposure, by maximum likelihood."""

import numpy as np

from carew_udfs.arrays import Floats, blocks
from carew_udfs.estimation.newton import Derivatives, Maximum, maximise


def log_likelihood(matrix: Floats, failures: Floats, exposure: Floats, beta: Floats) -> Derivatives:
    """Return Σ [n·z'β - exposure·exp(z'β)], with its gradient and Hessian in β."""
    value, gradient, hessian = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
    for rows in blocks(len(matrix)):
        x = matrix[rows]
        log_rate = x @ beta
        mean = exposure[rows] * np.exp(log_rate)
        value += failures[rows] @ log_rate - mean.sum()
        gradient += x.T @ (failures[rows] - mean)
        hessian -= (x.T * mean) @ x
    return value, gradient, hessian


def maximum(matrix: Floats, failures: Floats, exposure: Floats, terms: list[str]) -> Maximum:
    """Fit the regression, starting from the crude rate. The first column is the intercept."""
    start = np.zeros(len(terms))
    start[0] = np.log(failures.sum() / exposure.sum())
    return maximise(lambda beta: log_likelihood(matrix, failures, exposure, beta), start, terms)
