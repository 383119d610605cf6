"""Every declared argument can change a result. One that functions share is tried once."""

import shutil

import pytest

import carew_sql
from carew_sql.catalogue.functions import PUBLIC
from carew_sql.engine.declarations import sql_literal

pytestmark = pytest.mark.slow

# A synthetic network with a pump, a tank, a valve, a loop, and a hill (H) before a dead end (D).
NETWORK = """
[TITLE]
Synthetic café
[JUNCTIONS]
S 0 0
A 0 5 day
B 5 8 day
C 8 6 day
V 8 0
H 36 0.1
D 5 2
[RESERVOIRS]
R 10
[TANKS]
T 40 3 0 5 6 0
[PIPES]
supply S A 1500 200 110
AB A B 400 150 100
BC B C 400 100 100
AC A C 600 100 100
riser B T 200 150 120
up V H 200 100 100
down H D 200 100 100
[PUMPS]
pump R S HEAD lift
[VALVES]
valve C V 100 TCV 1
[CURVES]
lift 22 38
[PATTERNS]
day 0.5 1 1.5 1
[TIMES]
Duration 3
[OPTIONS]
Units LPS
[END]
"""
TABLES = """
    create table other_network as from adjust_network(demand_factor := 2);
    create or replace table failure_rates as
        select link_id, 0.5 as failures_per_year from network_links() where kind = 'pipe';
    create table higher_rates as select link_id, 3 as failures_per_year from failure_rates;
    create or replace table valves as select 'AB' as link_id, 'A' as node_id;
    create table more_valves as from valves union all select 'AC', 'A';
    create table demands as select 'A' as node_id, 3 as demand_factor;
    create table roughness as select 'AB' as link_id, 60 as roughness;
    create table repair_times as select 0 as from_diameter_mm, 50 as repair_hours;
    create table node_weights as select 'D' as node_id, 9 as weight;
    create table node_pressures as select 'C' as node_id, 30 as minimum_pressure_m;
    create table zones as select 'C' as node_id, 'east' as zone;
    create table costs as select 'AB' as link_id, 7 as cost_per_m;

    create view iron as from pipes where material = 'CI';
    create view summer as from failures where month(failed_on) between 4 and 10;
    create view ended as select * replace (
        if(hash(pipe_id) % 4 = 0, 2005 + hash(pipe_id) % 19, null) as removed_on
    ) from pipes where installed_on < '2000-01-01';
    create view cold as select * replace (temperature_c - 3 as temperature_c) from weather;
    create table yearly as select range as year, range % 3 as cycle from range(2000, 2035);
    create table pipe_yearly as
        select pipe_id, year, (hash(pipe_id, year) % 2)::int as works from pipes, yearly;
    create table unmatched as select 'gone' as pipe_id, failed_on, x, y from summer;
    create table nhpp as from fit_nhpp();
    create table ageing as from fit_nhpp(covariates := []);
    create table sized as from fit_nhpp(covariates := 'log_length');
    create table leyp as from fit_leyp();
    create table phm as from fit_phm();
    create table poisson as from fit_poisson();
    create table markov as from fit_markov(covariates := []);
    create table scored as from backtest_pipes('nhpp');
    create table rescored as from backtest_pipes('nhpp', years := 3);
    create table by_year as from backtest_years('nhpp');
    create table by_fewer_years as from backtest_years('nhpp', years := 3);

    create view few as from mart.pipe_forecasts order by risk_rank limit 300;
    create view worst as select pipe_id from mart.pipe_forecasts order by risk_rank limit 20;
    create table risks as select pipe_id, 500 as unsupplied_m3_per_failure from worst;
    create table customers as select pipe_id, 300 as customers from worst;
    create table road_works as select pipe_id, 2025 as year from worst;
    create table constraints as select pipe_id, 'never' as rule from worst;
    create table methods as select * replace (2 * cost_per_m as cost_per_m) from default_methods();
    create table repair_costs as select 100 as repair_cost;
    create table marks as
        select 'repair_cost_per_year' as criterion, 'soil' as attribute, soil as value,
            if(soil = 'clay', 3, 1) as mark
        from (select distinct soil from pipes);
    create table agreed as select pipe_id, 2025 as year from worst limit 1;
    create table shares as select 'clay' as district, 0 as share;
    create view paved as select *, 2022 as paved_on, 'clay' as district from pipes;
    create view unplaced as select * exclude (geometry_wkt) from pipes;
    create table town_network as from read_epanet('synthetic_network.inp');
    create table graded as select pipe_id, 4 as consequence_grade from worst;
    create table flat_grades as select 'diameter_mm' as attribute, 3 as grade;
    create table apart (pipe_id, length_m, geometry_wkt) as
        values ('a', 99, 'LINESTRING (0 0, 99 0)'), ('b', 99, 'LINESTRING (102 0, 201 0)');
    create table by_supply as
        select unnest(['unsupplied_m3_per_failure', 'customers']) as attribute,
        0 as from_value, 5 as grade;
    create view wider as select * replace (2 * diameter_mm as diameter_mm) from pipes;
    create view fewer as select pipe_id, 7 as customers from worst;
    create view milder as select pipe_id, 7 as unsupplied_m3_per_failure from worst;
    create table lifetimes as select 10 as life_100_years, 50 as life_50_years, 70 as life_10_years;
    create table iron_rules as select 'depth_m' as input, '3' as value;
    create table iron_parameters as
        select * replace (2 * value as value) from default_iron_parameters() where kind = 'soil';
"""
QUICK_PLAN = {"annual_budget": 400_000, "years": 1, "forecasts": "few"}
# A function, the arguments of a call, and a change to make to that call for each argument.
TRIALS = [
    ("carew_arguments", {}, {"function_name": "forecast"}),
    ("break_clusters", {}, {"radius_m": 50}),
    ("weather_years", {}, {"weather": "cold"}),
    ("leaked_covariates", {}, {"covariates": "soil"}),
    (
        "fit_nhpp",
        {},
        {"pipes": "iron", "failures": "summer", "covariates": "soil", "strata": "material"}
        | {"records_from": 2010, "records_to": 2020, "missing_years": 2012}
        | {"failure_type": "joint"},
    ),
    ("fit_auto", {"pipes": "iron", "folds": 0}, {"folds": 1}),
    ("fit_boosted", {"pipes": "iron"}, {"trees": 0, "seed": 1, "unmatched": "unmatched"}),
    (
        "fit_iwarp",
        {},
        {"weather": "weather", "yearly": "yearly", "pipe_yearly": "pipe_yearly"}
        | {"ageing": "exponential", "previous_failures": False, "zero_inflation": True}
        | {"cluster_radius_m": 100},
    ),
    ("fit_mailhot", {"pipes": "iron"}, {"variant": "W-E", "laying_periods": 1945}),
    (
        "fit_markov",
        {"covariates": "soil", "variant": "nE", "grades": 2, "past_renewal_rate": 0.002},
        {"variant": "WE", "grades": 3, "weight_power": 2, "rate_ratios": "fitted"}
        | {"past_renewal_rate": 0.004, "past_renewal_age_years": 50},
    ),
    ("fit_phm", {}, {"strata": None, "log_rank": False, "log_age": False}),
    ("fit_poisson", {}, {"merge_levels": True, "pipe_rate": "max"}),
    ("forecast", {"model": "leyp"}, {"model": "nhpp", "years": 2, "failures": "summer"}),
    ("forecast", {"model": "phm", "years": 30}, {"draws": 5, "seed": 1}),
    ("failure_distribution", {"model": "nhpp"}, {"max_count": 2}),
    (
        "forecast_totals",
        {"model": "nhpp"},
        {"group_by": "soil", "per_year": False, "year_variation": False},
    ),
    ("cross_validation", {"model": "nhpp"}, {"split": "laying_year", "train_to": 2018}),
    ("intensity", {"model": "nhpp"}, {"at_date": 2040}),
    (
        "likelihood_ratio_test",
        {"smaller": "ageing", "larger": "nhpp"},
        {"smaller": "sized", "larger": "sized"},
    ),
    ("markov_grades", {"model": "markov"}, {"max_age_years": 10}),
    (
        "markov_scenarios",
        {"model": "markov"},
        {"years": 3, "renewal_rate": 0.05, "targets": "worst"},
    ),
    ("poisson_categories", {"model": "poisson"}, {"records_from": 2015, "records_to": 2015}),
    (
        "backtest",
        {"model": "poisson"},
        {"model": "nhpp", "train_to": 2015, "years": 2, "options": {"pipe_rate": "max"}},
    ),
    (
        "rolling_backtests",
        {"model": "nhpp", "train_to": 2019},
        {"train_to": 2018, "record_years": 8, "years": 2},
    ),
    (
        "covariate_errors",
        {"model": "nhpp", "covariate": "material", "shares": 0.5},
        {"covariate": "diameter_mm", "shares": 0.2},
    ),
    ("benefit_index", {}, {"scored": "rescored", "shares": 0.3}),
    ("calibration", {}, {"scored": "rescored", "quantiles": 3}),
    ("capture_curve", {"shares": 0.1}, {"scored": "rescored", "shares": 0.3}),
    ("interval_coverage", {}, {"scored": "rescored"}),
    ("mark_index", {}, {"scored": "rescored"}),
    ("ranking_test", {}, {"scored": "rescored", "at_least": 2}),
    ("r_squared", {"scored": "by_year"}, {"scored": "by_fewer_years"}),
    (
        "compare_rankings",
        {"scored": "scored", "model": "nhpp"},
        {"scored": "rescored", "model": "age", "against": "age"},
    ),
    ("read_epanet", {"path": "town.inp"}, {"path": "synthetic_network.inp", "encoding": "cp1252"}),
    ("adjust_network", {}, {"demand_factor": 2, "demands": "demands", "roughness": "roughness"}),
    (
        "snapshot_nodes",
        {"required_pressure_m": 50},
        {"network": "other_network", "at_hour": 0, "closed": "AB"}
        | {"minimum_pressure_m": 20, "required_pressure_m": 60},
    ),
    ("link_criticality", {}, {"links": "AB", "elevated_nodes": True, "engine": "epanet"}),
    ("closure_impact", {"links": "AB"}, {"links": "AC"}),
    ("relnet_criticality", {}, {"minimum_pressure_m": 0}),
    ("valve_segments", {"valves": "valves"}, {"valves": "more_valves"}),
    (
        "link_outages",
        {},
        {"failure_rates": "higher_rates", "repair_times": "repair_times"}
        | {"pump_failures_per_year": 4, "valve_failures_per_year": 1},
    ),
    ("failnet_links", {}, {"node_weights": "node_weights"}),
    (
        "relnet_nodes",
        {"draws": 20},
        {"draws": 30, "required_pressure_m": 40, "total_demand_cv": 0, "tank_level_std_dev_m": 0},
    ),
    ("relnet_links", {}, {"draws": 5}),
    ("relnet_pressures", {"draws": 20}, {"bin_m": 10}),
    ("relnet_zones", {"draws": 20}, {"zones": "zones"}),
    (
        "aquarel_cut_sets",
        {"required_pressure_m": 40},
        {"max_order": 1, "pressure_limits_m": 30, "tanks": False, "refined_cut_sets": 0}
        | {"screen_pairs": True, "fixed_demands": True},
    ),
    ("aquarel_node_cut_sets", {"nodes": "D"}, {"nodes": "A"}),
    (
        "capacity_reliability",
        {},
        {"minimum_pressure_m": 30, "demand_cv": 0.1, "roughness_cv": 0.2, "nodes": "C"}
        | {"node_pressures": "node_pressures"},
    ),
    ("capacity_sensitivities", {"node": "C"}, {"node": "D"}),
    ("relining_benefits", {}, {"costs": "costs", "relined_roughness": 140, "relined_cv": 0.08}),
    (
        "rehabilitation_criteria",
        {},
        {"forecasts": "few", "risks": "risks", "customers": "customers", "methods": "methods"}
        | {"repair_costs": "repair_costs", "marks": "marks", "road_works": "road_works"}
        | {"weights": {"failures_per_year": 900}, "discount_rate": 0.1, "first_year": 2027}
        | {"failure_growth": 0.1},
    ),
    (
        "programme",
        QUICK_PLAN,
        {"annual_budget": 900_000, "years": 2, "project_by": "soil", "project_cost": 0}
        | {"constraints": "constraints", "policy": "oldest_first"}
        | {"min_project_m": 0, "max_project_m": 250, "commitments": "agreed", "pipes": "unplaced"}
        | {"min_diameter_mm": 300, "grades": "graded"},
    ),
    ("programme", QUICK_PLAN | {"min_project_m": 0}, {"max_gap": 0.5}),
    ("programme", QUICK_PLAN | {"years": 2}, {"inflation_rate": 0.1}),
    ("programme", QUICK_PLAN | {"grades": "graded"}, {"grade_factors": [1, 2, 3, 9, 9]}),
    ("programme", QUICK_PLAN | {"pipes": "unplaced"}, {"network": "town_network"}),
    (
        "programme",
        QUICK_PLAN | {"pipes": "paved", "moratorium_years": 0},
        {"moratorium_years": 5, "district_shares": "shares"},
    ),
    (
        "programme",
        QUICK_PLAN | {"pipes": "paved", "moratorium_years": 0, "district_shares": "shares"},
        {"district_by": "soil"},
    ),
    ("pipe_neighbours", {"pipes": "apart"}, {"tolerance_m": 5}),
    ("appraise", {"pipe_ids": "M1468"}, {"pipe_ids": "M1021", "year": 2030, "saving_share": 0.3}),
    ("pipe_grades", {}, {"grades": "flat_grades", "forecasts": "few", "pipes": "wider"}),
    (
        "pipe_grades",
        {"grades": "by_supply", "risks": "risks", "customers": "customers"},
        {"risks": "milder", "customers": "fewer"},
    ),
    ("remaining_lives", {"model": "leyp"}, {"max_failure_rate": 0.05}),
    ("programme", QUICK_PLAN | {"policy": "most_failures_first"}, {"failures": "summer"}),
    ("programme_benefits", QUICK_PLAN, {"policies": "random", "budget_factors": 2}),
    (
        "renewal_scenarios",
        {"model": "leyp", "years": 10},
        {"years": 5, "renewal_rate": 0.03, "ageing_model": "ageing", "new_material": "CI"}
        | {"annual_budget": 500_000},
    ),
    (
        "herz_lifetimes",
        {"pipes": "ended"},
        {"records_from": 2010, "records_to": 2020, "resistance_years": 10},
    ),
    ("herz_survival", {}, {"lifetimes": "lifetimes", "years": 20}),
    (
        "utilnets",
        {},
        {"pipes": "ended", "iron_rules": "iron_rules", "iron_parameters": "iron_parameters"}
        | {"materials": "DI", "years": 3, "threshold": 0.2, "annual_budget": 1e6},
    ),
    ("utilnets_survival", {}, {"age_years": 70}),
]
# A cluster must give the same result. The tests of the cluster show that the work is done on it.
NOT_TRIED = {"scheduler"}


@pytest.fixture(scope="module")
def town(demo_folder, tmp_path_factory):
    folder = shutil.copytree(demo_folder, tmp_path_factory.mktemp("arguments") / "demo")
    (folder / "town.inp").write_text(NETWORK, encoding="utf-8")
    with carew_sql.connect(folder / "carew.duckdb") as con:
        con.execute(f"set file_search_path = {sql_literal(str(folder))}")
        con.execute("create or replace table network as from read_epanet('town.inp')")
        yield con.execute(TABLES)


def result(con, function, arguments):
    """Without the columns that merely repeat the arguments or remark on them."""
    given = ", ".join(f"{name} := {sql_literal(value)}" for name, value in arguments.items())
    kept = "columns(lambda name: name not in ('arguments', 'notes'))"
    return con.sql(f"select {kept} from {function}({given}) order by all").fetchall()


@pytest.mark.parametrize(("function", "base", "changes"), TRIALS, ids=[own[0] for own in TRIALS])
def test_each_argument_changes_the_result(town, function, base, changes):
    before = result(town, function, base)
    assert before == result(town, function, base)
    same = [n for n in changes if result(town, function, base | {n: changes[n]}) == before]
    assert same == []


def test_every_declared_argument_is_tried():
    tried = {
        argument
        for function, _, changes in TRIALS
        for argument in PUBLIC[function].arguments
        if argument.name in changes
    }
    untried = {
        f"{function.name}({argument.name})"
        for function in PUBLIC.values()
        for argument in function.arguments
        if argument not in tried and argument.name not in NOT_TRIED
    }
    assert untried == set()
