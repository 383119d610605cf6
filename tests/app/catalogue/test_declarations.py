"""What comes from the declarations, and what happens to an input that would have no effect."""

import duckdb
import pytest
import towns

import carew_sql
from carew_sql.catalogue.functions import PUBLIC
from carew_sql.catalogue.query_errors import mistakes_raised
from carew_sql.engine.declarations import sql_literal

TANK_TOWN = """
[JUNCTIONS]
A 0 10
[RESERVOIRS]
R 41
[TANKS]
T 36 4 0 5 8 0
[PIPES]
supply R A 2000 200 120
riser A T 100 200 120
[OPTIONS]
Units LPS
"""


@pytest.fixture
def town(con):
    return (
        towns.nhpp_town(1500, seed=1)
        .load(con)
        .execute("""
        create table m as from fit_nhpp();
        create table forecasts as from forecast('m')""")
    )


@pytest.fixture
def network(con, tmp_path):
    (tmp_path / "town.inp").write_text(TANK_TOWN)
    return con.execute("create table network as from read_epanet(?)", [str(tmp_path / "town.inp")])


def test_every_argument_and_column_has_a_meaning():
    for function in PUBLIC.values():
        for own in (*function.arguments, *function.result.values()):
            assert own.meaning.endswith(".") and "\n" not in own.meaning, function.name


def test_carew_arguments_lists_what_duckdb_accepts(con):
    listed = con.sql("select function, list(argument) from carew_arguments() group by 1").fetchall()
    known = dict(con.sql("select function_name, parameters from duckdb_functions()").fetchall())
    assert dict(listed) == {name: known[name] for name in PUBLIC if known[name]}
    query = "select type, \"default\" from carew_arguments('PROGRAMME') where argument = 'years'"
    assert con.sql(query).fetchall() == [("integer above 0 to 100", "5")]
    with pytest.raises(duckdb.InvalidInputException, match='Did you mean "programme"'):
        con.sql("from carew_arguments('program')").fetchall()


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_each_example_gives_the_declared_columns(demo, demo_folder, name):
    demo.execute(f"set file_search_path = {sql_literal(str(demo_folder))}")
    found = demo.sql(PUBLIC[name].example)
    declared = [(column, own.sql_type) for column, own in PUBLIC[name].result.items()]
    assert list(zip(found.columns, map(str.lower, map(str, found.types)), strict=True)) == declared
    assert found.fetchall()


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("from fit_nhpp(stratum := 'material')", 'no argument "stratum". Did you mean "strata"'),
        ("from forecast('m', yeras => 2)", 'no argument "yeras". Did you mean "years"'),
        ("from default_methods(all_of_them := true)", "It takes none"),
    ],
)
def test_a_misspelt_argument_is_named_with_the_nearest_right_one(town, query, message):
    with pytest.raises(carew_sql.InputError, match=message), mistakes_raised(duckdb.Error, query):
        town.execute(query)


@pytest.mark.parametrize(
    ("query", "note"),
    [
        (
            "with t as (select 2030 as year, 1 as frost) from forecast('m', yearly := 't')",
            "does not use the yearly table",
        ),
        ("from backtest('mailhot', covariates := 'material')", "uses covariates"),
        ("from fit_markov(covariates := [], grades := 6)", "no effect when variant is 'WE'"),
        (
            """with k as (from fit_markov(covariates := [])), t as (select 'nowhere' as pipe_id)
            from markov_scenarios('k', targets := 't')""",
            '1 of the targets are no pipes, such as "nowhere"',
        ),
        (
            """with t as (select 'repair_cost_per_year' as criterion, 'material' as attribute,
                'PVCC' as value, 2 as mark)
            from rehabilitation_criteria('forecasts', marks := 't')""",
            'matches nothing. Did you mean "pvc"?',
        ),
        (
            """with t as (select * replace (if(materials is null, null, 'PVCC') as materials)
                from default_methods())
            from rehabilitation_criteria('forecasts', methods := 't')""",
            'reline for "PVCC", and no pipe is of that material. Did you mean "PVC"?',
        ),
    ],
)
def test_an_input_without_effect_is_named_in_the_notes(town, query, note):
    assert all(note in notes for notes in town.sql(query).df().notes)


def test_an_unknown_column_of_a_small_table_is_a_warning_and_a_misspelt_one_an_error(town, caplog):
    query = """
        with t as (select min(pipe_id) as pipe_id, 2021 as year, 0.5 as {} from forecasts)
        from programme(1e6, 1, 'forecasts', road_works := 't')"""
    assert town.sql(query.format("contractor")).fetchall()
    assert 'column "contractor", which is not read. Choose from: year, pipe_id' in caplog.text
    with pytest.raises(duckdb.InvalidInputException, match='Did you mean "saving_share"'):
        town.sql(query.format("saving")).fetchall()


def test_customers_count_for_the_default_hours_where_the_repair_costs_have_none(town):
    rows = town.sql("""
        with served as (select pipe_id, 10 as customers from pipes), c as (select 70 as repair_cost)
        from rehabilitation_criteria('forecasts', customers := 'served', repair_costs := 'c')
        join pipes using (pipe_id) asof join default_repair_costs() as usual
            on diameter_mm >= from_diameter_mm""").df()
    hours = rows.customer_hours_per_year / rows.failures_per_year / 10
    assert list(hours) == pytest.approx(list(rows.interruption_hours))
    assert list(rows.repair_cost_per_year) == pytest.approx(list(70 * rows.failures_per_year))


def test_the_case_of_strata_changes_no_scenario(town):
    query = """
        with m as (from fit_nhpp(strata := ?))
        select expected_failures from renewal_scenarios('m', years := 10, renewal_rate := 0.1)"""
    lower, upper = (town.execute(query, [name]).df() for name in ("material", "MATERIAL"))
    assert list(upper.expected_failures) == pytest.approx(list(lower.expected_failures))


def test_a_backtest_fits_with_its_own_seed(town):
    rows = town.sql("""
        with m as (from fit_boosted(records_to := 2015, seed := 7))
        from backtest_pipes('boosted', train_to := 2015, years := 3, seed := 7)
        join forecast('m', 3) using (pipe_id)
        where model = 'boosted'""").df()
    assert list(rows.predicted) == pytest.approx(list(rows.expected_failures), rel=0.002)


def test_a_99_percent_repair_time_is_used_without_a_mean(network):
    rows = network.sql("""
        with failure_rates as (select 'supply' as link_id, 1 as failures_per_year,
            60 as repair_p99_hours)
        select link_id, repair_hours, repair_p99_hours from link_outages()""").fetchall()
    assert rows == [("supply", 8, 60), ("riser", 8, 24)]


def test_a_tank_lasts_longer_under_a_higher_required_pressure_even_with_fixed_demands(network):
    """It holds 201 m³, and taps with 38 of the 160 m that they need draw √(38/160) of 10 L/s."""
    [(hours,)] = network.sql("""
        with failure_rates as (select 'supply' as link_id, 1 as failures_per_year)
        select tank_hours
        from aquarel_cut_sets(max_order := 1, fixed_demands := true, required_pressure_m := 160)
        where link_id = 'supply' and is_refined""").fetchall()
    assert hours == pytest.approx(201 / (36 * (38 / 160) ** 0.5), rel=0.1)


@pytest.mark.parametrize(("listed", "logged"), [("18", "'18.0'"), ("18.0", "18"), ("18", "18.00")])
def test_a_whole_number_is_one_id_however_it_is_written(con, listed, logged):
    [(count,)] = con.sql(f"""
        with pipes as (select '{listed}' as pipe_id, 1950 as installed_on, 100 as length_m),
            failures as (select {logged} as pipe_id, date '2010-05-01' as failed_on)
        select sum(failure_count) from pipe_years(records_from := 2005, records_to := 2015)
        """).fetchall()
    assert count == 1
