"""Grades of likelihood and consequence, against grades worked out by hand."""

import duckdb
import pytest

TOWN = """
    create table pipes as from (values
        ('a', 100, 'Local', 200, date '1950-01-01'),
        ('b', 152.4, 'Arterial', 20000, null),
        ('c', 300, 'Local', null, null),
        ('d', 600, null, 5000, null),
        ('e', null, 'Lane', null, null)
    ) as own (pipe_id, diameter_mm, road, traffic, installed_on);
    create schema mart;
    create table mart.pipe_forecasts as from (values
        ('e', 0.4), ('d', 0.39999), ('c', 0.1), ('b', 0.05), ('a', 0)
    ) as own (pipe_id, failure_rate_per_km_year);
    create table risks as select 'a' as pipe_id, 0.5 as hci;
    create table customers as select 'b' as pipe_id, 900 as customers"""
TRAFFIC = "('traffic', null, 0, 1, 3, null), ('traffic', null, 5000, 5, null, null)"
SIZE = "('diameter_mm', null, 0, 1, 1, null), ('diameter_mm', null, 300, 3, 1, null)"


@pytest.fixture
def graded(con):
    con.execute(TOWN)

    def column(rows, name="consequence_grade"):
        if rows:
            con.execute(
                f"create or replace table grades as from (values {rows}) "
                "as own (attribute, value, from_value, grade, weight, minimum_grade)"
            )
        call = "pipe_grades(?, risks := 'risks', customers := 'customers')"
        found = con.execute(f"select {name} from {call}", [rows and "grades"]).fetchall()
        return [value for (value,) in found]

    return column


def test_with_no_table_pipes_are_graded_by_diameter_and_told_so(graded):
    assert graded(None, "likelihood_grade") == [1, 2, 3, 4, 5]
    assert graded(None) == [1, 2, 4, 5, None]
    assert graded(None, "risk_score") == [1, 4, 12, 20, None]
    reasons = graded(None, "reasons")
    assert all("by diameter alone" in own for own in reasons)
    assert "0.3999 (grade 4)" in reasons[3]
    assert "diameter_mm unknown (not graded)" in reasons[4]


def test_consequence_is_the_weighted_mean_of_the_known_attributes(graded, caplog):
    # b is (1 + 3 * 5) / 4, c has only its diameter, and d is 4.5, which rounds up.
    assert graded(f"{SIZE}, {TRAFFIC}") == [1, 4, 3, 5, None]
    assert "Pipes that have no traffic, and are graded without it: 2." in caplog.text


def test_a_blank_row_between_attributes_changes_nothing(graded):
    assert graded(f"{SIZE}, (null, null, null, null, null, null), {TRAFFIC}") == [1, 4, 3, 5, None]


def test_a_minimum_grade_is_not_averaged_away(graded):
    assert graded(f"{SIZE}, ('hci', null, 0.1, 5, 0, 4)") == [4, 1, 3, 3, None]


def test_a_row_with_no_condition_grades_every_other_pipe(graded, caplog):
    rows = "('Road', 'arterial', null, 5, 1, null), ('road', null, null, 2, 1, null)"
    assert graded(rows) == [2, 5, 2, 2, 2]
    assert not caplog.text


def test_customers_and_numeric_values_can_be_graded(graded):
    rows = "('customers', null, 500, 5, 1, null), ('diameter_mm', '300.0', null, 2, 1, null)"
    assert graded(rows) == [None, 5, 2, None, None]


def test_the_table_can_set_the_thresholds_of_likelihood(graded):
    rows = ", ".join(
        f"('failure_rate_per_km_year', null, {start}, {grade}, null, null)"
        for start, grade in ((0.1, 5), (0, 1))
    )
    assert graded(rows, "likelihood_grade") == [1, 1, 5, 5, 5]
    assert graded(rows) == [1, 2, 4, 5, None]


def test_values_that_match_nothing_are_reported(graded, caplog):
    graded("('road', 'Arteriel', null, 5, 1, null), ('road', 'Local', null, 1, 1, null)")
    assert 'no pipe has that value. Did you mean "Arterial"?' in caplog.text
    assert '2, with values such as "Arterial", "Lane"' in caplog.text


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("('trafic', null, 0, 1, 1, null)", 'Did you mean "traffic"'),
        ("('traffic', null, 0, 6, 1, null)", "whole number from 1 to 5"),
        ("('traffic', null, 0, 2.5, 1, null)", "whole number from 1 to 5"),
        ("('traffic', null, 0, 1, 1, 9)", "minimum_grade from 1 to 5"),
        ("('traffic', null, 0, 1, -1, null)", "weight of 0 or more"),
        ("('traffic', null, 0, 1, 0, null)", "Every weight"),
        ("('traffic', '5', 0, 1, 1, null)", "Keep one of the two"),
        ("('road', null, 0, 1, 1, null)", "Grade it by value"),
        ("('installed_on', null, 1950, 1, 1, null)", "neither numbers nor text"),
        ("(null, null, 0, 1, 1, null)", "no attribute"),
        (f"{TRAFFIC}, ('traffic', null, 0, 2, 3, null)", "more than one row"),
        (f"{TRAFFIC}, ('traffic', null, 9, 2, 2, null)", "weights 2 and 3"),
    ],
)
def test_a_bad_row_is_named(graded, rows, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        graded(rows)
