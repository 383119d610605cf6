"""The refresh with a plan."""

import pytest
import towns
from projects import write_project
from towns import one

import carew_sql


def refreshed(folder, more="", **files):
    town = towns.nhpp_town(400, seed=0)
    names = {
        "pipe_id": "id",
        "installed_on": "laid",
        "length_m": "length",
        "diameter_mm": "diameter",
    }
    pipes = town.pipes.rename(columns=names).assign(removed="").to_csv(index=False)
    log = town.failures.rename(columns={"pipe_id": "pipe", "failed_on": "day"}).to_csv(index=False)
    text = (
        '[forecast]\nmodel = "nhpp"\ncompare = []\n[plan]\nannual_budget = 500_000\nyears = 2\n'
        + more
    )
    for name, content in files.items():
        (folder / f"{name}.csv").write_text(content.format(*town.pipes.pipe_id))
        text += f'\n[{name}]\nsource = "{name}.csv"'
    config = write_project(folder, pipes, log)
    config.write_text(config.read_text() + text)
    summary = carew_sql.refresh(config)
    return carew_sql.connect(summary.database), "\n".join(summary.warnings), town.pipes.pipe_id


def test_the_demos_programme_uses_each_budget_and_beats_the_simple_policies(demo):
    spent = demo.sql("select year, sum(cost) from mart.programme group by 1 order by 1").fetchall()
    assert [year for year, _ in spent] == list(range(2025, 2030))
    assert all(1_900_000 < cost <= 2_000_000 for _, cost in spent)
    query = (
        "select arg_max(policy, benefit) as best from mart.programme_benefits "
        "where annual_budget = 2e6"
    )
    assert one(demo, query)["best"] == "optimal"
    curve = demo.sql("from mart.programme_benefits where policy = 'optimal'").df()
    assert curve.benefit.is_monotonic_increasing
    assert (curve.benefit / curve.annual_budget).is_monotonic_decreasing
    assert curve.benefit[2] == pytest.approx(
        one(demo, "select sum(benefit) b from mart.programme")["b"]
    )


def test_a_budget_alone_works_and_its_costs_are_flagged_as_defaults(tmp_path):
    con, warnings, _ = refreshed(tmp_path, "[utilnets]")
    assert "default costs" in warnings
    assert "default coefficients" in warnings
    assert len(con.table("mart.iron_lives")) == len(con.sql("from pipes where material = 'CI'"))
    assert len(con.table("mart.renewal_scenarios")) == 7 * 40


def test_costs_customers_and_constraints_come_from_files(tmp_path):
    con, warnings, ids = refreshed(
        tmp_path,
        methods="Method;cost_per_m;life_years;failure_reduction\nburst;300,5;80;0,9\n",
        repair_costs="repair_cost,interruption_hours\n5000,4\n",
        customers="pipe_id,customers\n{0},1\n{1},900\ngone,5\n",
        constraints="pipe_id,rule,year\n{2},must,2021\n",
        road_works="pipe_id,year\n",
    )
    assert "default costs" not in warnings
    assert "name no known pipe: 1, from row 4" in warnings
    row = one(con, f"from mart.programme where pipe_id = '{ids[2]}'")
    assert (row["year"], row["method"]) == (2021, "burst")
    assert row["cost"] == pytest.approx(300.5 * row["length_m"] + 15_000)
    chosen = "select pipe_id, year, method, cost, benefit from {} order by all".format
    assert (
        con.sql(chosen("programme(500_000)")).fetchall()
        == con.sql(chosen("mart.programme")).fetchall()
    )
    assert not con.sql("from programme(500_000, constraints := null) where is_required").fetchall()


def test_the_configs_settings_are_the_functions_defaults(tmp_path):
    more = "project_by = 'material'\nproject_cost = 40\nweights = { failures_per_year = 1e4 }\n"
    con, _, _ = refreshed(
        tmp_path, f"{more}[utilnets]\nmaterials = ['CI', \"it's := 1) as table\"]\nyears = 3"
    )
    for column, function, table in (
        ("benefit", "programme(500_000)", "programme"),
        ("expected_failures", "utilnets()", "iron_lives"),
    ):
        total = f"select sum({column}) as total from {{}}".format
        assert one(con, total(function)) == pytest.approx(one(con, total(f"mart.{table}")))


def test_each_year_may_have_its_own_budget(demo):
    query = (
        "select sum(cost) from programme([1e6, 3e5], 3, min_project_m := 0) group by year "
        "order by year"
    )
    spent = [cost for (cost,) in demo.sql(query).fetchall()]
    for cost, budget in zip(spent, [1e6, 3e5, 3e5], strict=True):
        assert 0 <= budget - cost < 15_000  # too little for another project
    with_must = """with c as (select pipe_id, 'must' as rule from pipes
        where length_m > 100 limit 3)
        select distinct year from programme([1000, 1e6], 2, constraints := 'c') where is_required"""
    assert demo.sql(with_must).fetchall() == [(2026,)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"constraints": "pipe_id,rule,year\n{0},must,2021\n{1},must,soon\n"}, 'row 3: "soon"'),
        ({"constraints": "pipe_id,rule,years\n{0},must,2021\n"}, 'Did you mean "year"'),
        ({"constraints": "pipe_id,rule,planned_year\n{0},must,2021\n"}, 'Did you mean "year"'),
        ({"repair_costs": "cost\n5\n"}, 'no column "repair_cost"'),
        ({"iron_rules": "input,value\nsoil,clay\n"}, r"needs a \[utilnets\]"),
    ],
)
def test_a_fault_in_a_table_is_an_error(tmp_path, files, message):
    with pytest.raises(carew_sql.InputError, match=message):
        refreshed(tmp_path, **files)


def test_old_records_and_unknown_materials_are_warned_of(tmp_path):
    _, warnings, _ = refreshed(tmp_path, '[materials]\nGG = ["CI", "DI"]')
    assert "The programme starts in 2020" in warnings
    assert "never reline GG" in warnings


def test_the_programme_can_start_later_than_the_forecast(tmp_path):
    con, warnings, _ = refreshed(tmp_path, "first_year = 2027")
    assert "The programme starts" not in warnings
    for table in ("mart.programme", "programme(500_000)"):
        years = con.sql(f"select distinct year from {table} order by 1").fetchall()
        assert years == [(2027,), (2028,)]
