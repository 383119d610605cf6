"""The declared steps of a refresh, and the calls that it keeps."""

from itertools import permutations

import pytest

from carew_sql.refreshing.results import STEPS
from carew_sql.refreshing.steps import in_order


def test_steps_follow_what_they_read_in_whatever_order_they_are_declared():
    for declared in permutations(STEPS):
        turn = [step.name for step in in_order(declared)].index
        assert turn("modelling") < turn("failnet_nodes") < turn("planning")
        assert max(turn("link_criticality"), turn("segment_criticality")) < turn("planning")


def test_the_stored_calls_repeat_the_refreshs_fit_and_backtest(whole_mart):
    calls = dict(whole_mart.sql("select purpose, sql from meta.calls").fetchall())
    for purpose, table, column in (
        ("fit", "mart.models", "log_likelihood"),
        ("backtest", "mart.model_scores", "predicted_failures"),
    ):
        query = f"select {column} from ({{}}) where model = 'leyp'"
        [(again,)] = whole_mart.sql(query.format(calls[purpose])).fetchall()
        [(stored,)] = whole_mart.sql(query.format(f"from {table}")).fetchall()
        assert again == pytest.approx(stored, rel=1e-9)
