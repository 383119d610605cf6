"""Synthetic towns whose failures follow a known process, simulated without the product's code.

Failures are simulated from each pipe's laying. Those before the records are hidden, and those
after them are the future that a forecast should match.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from carew_sql.failures.formatted_records import FormattedRecords, Window
from carew_sql.failures.inventory import Inventory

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
        con.register("frost", FROST)
        return con

    def records(self, missing_years=()):
        """As a model is given them."""
        tables = (pa.Table.from_pandas(frame) for frame in (self.pipes, self.failures))
        window = Window(FIRST.item(), LAST.item(), missing_years)
        return FormattedRecords(Inventory.of(*tables), window).records.watched()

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


LEYP = NHPP | {"intercept": -7.6, "log_length": 0.5, "shape": 1.3, "alpha": 1.5}


def leyp_town(count, seed, truth=LEYP):
    pipes = make_pipes(count, seed)
    scale, shape = np.exp(linear(pipes, truth)), truth["shape"]

    def next_age(rows, age, failures, unit):
        return (age**shape + unit / scale[rows] / (1 + truth["alpha"] * failures)) ** (1 / shape)

    return simulate(pipes, next_age, seed)


PHM_FIRST = {"intercept": 6.2, "log_length": -0.6, "diameter_mm": 0.002, "shape": 1.2}
PHM_LATER = {"intercept": 4.0, "log_length": -0.4, "diameter_mm": 0.002, "shape": 0.85}
PHM_LATER |= {"log_rank": -0.3, "log_age": 0.1}


def phm_town(count, seed):
    """PHM's own process, whose clock and ranks start with the records."""
    pipes = make_pipes(count, seed)
    start = np.maximum(age_on(pipes, FIRST), 0)
    first, later = linear(pipes, PHM_FIRST), linear(pipes, PHM_LATER)

    def next_age(rows, age, failures, unit):
        if failures == 0:
            return start + np.exp(first) * unit ** (1 / PHM_FIRST["shape"])
        location = later[rows] + PHM_LATER["log_rank"] * np.log(failures + 1)
        location += PHM_LATER["log_age"] * np.log(np.maximum(age, 1))
        return age + np.exp(location) * unit ** (1 / PHM_LATER["shape"])

    return simulate(pipes, next_age, seed)


# The rows for 1949 to 1996 of Mailhot's Tables 4 to 7.
MAILHOT = {
    "W-E": {"p_1": 1.241, "kappa_1": 0.018, "kappa_2": 0.161},
    "W-E-E": {"p_1": 1.249, "kappa_1": 0.020, "kappa_2": 0.048, "kappa_3": 0.284},
    "W-W-E": {"p_1": 1.318, "p_2": 0.921, "kappa_1": 0.020, "kappa_2": 0.046, "kappa_3": 0.283},
    "W-W-E-E": {"p_1": 1.243, "p_2": 0.955, "kappa_1": 0.020, "kappa_2": 0.061}
    | {"kappa_3": 0.071, "kappa_4": 0.438},
}


def mailhot_wait(truth, failures, unit):
    order = min(failures + 1, sum(name.startswith("kappa") for name in truth))
    return unit ** (1 / truth.get(f"p_{order}", 1)) / truth[f"kappa_{order}"]


def mailhot_town(count, seed, truth):
    pipes = make_pipes(count, seed, laid=(1970, 2015))
    return simulate(pipes, lambda _, age, n, unit: age + mailhot_wait(truth, n, unit), seed)


MARKOV = {
    "WE": {"lambda_1": 0.025, "p": 2.5, "lambda_2": 0.3},
    "W2E": {"lambda_1": 0.04, "p": 4, "lambda_2": 0.05, "lambda_3": 0.5},
    "2E": {"lambda_1": 0.02, "lambda_2": 0.4},
}


def markov_town(count, seed, truth):
    """Kilometre-long pipes that move through the grades, failing at each move and in the last."""
    pipes = make_pipes(count, seed).assign(length_m=1000.0)
    rates = [value for name, value in truth.items() if name.startswith("lambda")]
    unseen = np.random.default_rng(seed + 2000).exponential(1 / rates[0], count)

    def next_age(rows, age, failures, unit):
        if "p" not in truth:  # leaving the first grade is no failure
            return (unseen if failures == 0 else age) + unit / rates[
                min(failures + 1, len(rates) - 1)
            ]
        if failures == 0:
            return unit ** (1 / truth["p"]) / rates[0]
        return age + unit / rates[min(failures, len(rates) - 1)]

    return simulate(pipes, next_age, seed)


IWARP = NHPP | {"intercept": -8.2, "log_age": 0.5, "log_previous_failures": 0.4, "frost": 0.3}
del IWARP["shape"]
FROST = pd.DataFrame({"year": range(2000, 2025), "frost": np.sin(np.arange(25) * 2.1)})


def iwarp_town(count, seed, truth=IWARP):
    """Yearly counts on pipes laid before the records; only known failures feed back."""
    pipes, random = make_pipes(count, seed, laid=(1940, 1999)), np.random.default_rng(seed + 1000)
    previous, found = np.zeros(count), []
    for year, frost in FROST.itertuples(index=False):
        start, end = (age_on(pipes, np.datetime64(f"{y}-01-01")) for y in (year, year + 1))
        log_rate = linear(pipes, truth) + truth["log_age"] * np.log((start + end) / 2)
        log_rate += truth["log_previous_failures"] * np.log1p(previous) + truth["frost"] * frost
        mean = np.exp(log_rate) * (end - start)
        is_zero = random.random(count) < 1 / (1 + np.exp(mean - truth.get("zero_inflation", -99)))
        counts = random.poisson(mean) * ~is_zero
        previous += counts
        rows = np.repeat(np.arange(count), counts)
        found.append((rows, random.uniform(start[rows] + 1e-6, end[rows])))
    return town_of(pipes, *(np.concatenate(part) for part in zip(*found, strict=True)))


def terms(con, model="m"):
    """A model's coefficients, by term."""
    return con.sql(f"from coefficients('{model}')").df().set_index("term")


def one(con, query):
    """The only row of a query, as a dict."""
    [row] = con.sql(query).to_arrow_table().to_pylist()
    return row
