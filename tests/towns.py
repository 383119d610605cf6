"""Synthetic towns whose failures follow a known process. None of this uses the product's code.

Failures are simulated from each pipe's laying. Those before the records are hidden, and those
after them are the future that a forecast should match.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST, LAST = np.datetime64("2000-01-01"), np.datetime64("2019-12-31")
WINDOW = "records_from := date '2000-01-01', records_to := date '2019-12-31'"
YEAR = 365.25


def make_pipes(count, seed, laid=(1940, 2015)):
    random = np.random.default_rng(seed)
    start = np.datetime64(f"{laid[0]}-01-01")
    return pd.DataFrame(
        {
            "pipe_id": [f"p{number}" for number in range(count)],
            "installed_on": start + random.integers((laid[1] - laid[0]) * 365, size=count),
            "length_m": np.round(random.lognormal(4.6, 0.6, count), 1),
            "diameter_mm": random.choice([100, 150, 200, 300], count),
            "material": random.choice(["CI", "DI", "PVC"], count),
        }
    )


def age_on(pipes, day):
    """At the start of that day, in years."""
    return (day - pipes.installed_on.to_numpy("datetime64[D]")).astype(float) / YEAR


@dataclass
class Town:
    pipes: pd.DataFrame
    failures: pd.DataFrame
    future: np.ndarray  # each pipe's failures in the five years after the records

    def load(self, con):
        for name in ("pipes", "failures"):
            con.register("frame", getattr(self, name))
            con.execute(f"create or replace table {name} as from frame")
            con.unregister("frame")
        return con

    @property
    def counts(self):
        counts = self.failures.pipe_id.value_counts()
        return self.pipes.pipe_id.map(counts).fillna(0).to_numpy()

    @property
    def years_watched(self):
        return age_on(self.pipes, LAST + 1) - np.maximum(age_on(self.pipes, FIRST), 0)


def simulate(pipes, next_age, seed):
    """`next_age(rows, age, count, unit)` turns unit exponentials into the next failure's age,
    for pipes that have had `count` failures, the last at `age`."""
    random = np.random.default_rng(seed + 1000)
    end = age_on(pipes, LAST + 1) + 5
    rows, age, found = np.arange(len(pipes)), np.zeros(len(pipes)), []
    for count in range(500):
        age = next_age(rows, age, count, random.exponential(size=len(rows)))
        in_time = age < end[rows]
        rows, age = rows[in_time], age[in_time]
        found.append((rows, age))
        if not len(rows):
            break
    rows, age = (np.concatenate(part) for part in zip(*found, strict=True))
    return town_of(pipes, rows, age)


def town_of(pipes, rows, age):
    day = pipes.installed_on.to_numpy("datetime64[D]")[rows] + np.floor(age * YEAR).astype(int)
    seen = (day >= FIRST) & (day <= LAST)
    failures = pd.DataFrame(
        {"pipe_id": pipes.pipe_id.to_numpy()[rows[seen]], "failed_on": day[seen]}
    )
    return Town(pipes, failures, np.bincount(rows[day > LAST], minlength=len(pipes)))


NHPP = {
    "intercept": -8.6,
    "log_length": 0.9,
    "diameter_mm": -0.003,
    "material=DI": -0.5,
    "material=PVC": -1.0,
    "shape": 1.5,
}


def linear(pipes, truth):
    """The intercept and z'β."""
    return (
        truth["intercept"]
        + truth.get("log_length", 0) * np.log(pipes.length_m)
        + truth.get("diameter_mm", 0) * pipes.diameter_mm
        + pipes.material.map(lambda material: truth.get(f"material={material}", 0))
    ).to_numpy()


def nhpp_town(count, seed, truth=NHPP):
    pipes = make_pipes(count, seed)
    scale, shape = np.exp(linear(pipes, truth)), truth["shape"]
    return simulate(
        pipes, lambda rows, age, _, unit: (age**shape + unit / scale[rows]) ** (1 / shape), seed
    )


POISSON = {"intercept": -0.4, "diameter_mm": -0.003, "material=DI": -0.5, "material=PVC": -1.0}


def poisson_town(count, seed, truth=POISSON):
    pipes = make_pipes(count, seed)
    rate = np.exp(linear(pipes, truth)) * pipes.length_m.to_numpy() / 1000
    return simulate(pipes, lambda rows, age, _, unit: age + unit / rate[rows], seed)


def terms(con, model="m"):
    """A model's coefficients, by term."""
    return con.sql(f"from coefficients('{model}')").df().set_index("term")


def one(con, query):
    """The only row of a query, as a dict."""
    [row] = con.sql(query).to_arrow_table().to_pylist()
    return row
