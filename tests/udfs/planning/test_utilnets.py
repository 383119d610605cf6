"""UtilNets, against a hand-worked pipe, a closed form and a simulation."""

import duckdb
import numpy as np
import pytest
from scipy import stats
from towns import one

PIPE = """
    create table pipes as
    select
        'a' as pipe_id, date '1936-01-01' as installed_on, 100 as length_m, 150 as diameter_mm,
        'CI' as material, 10 as wall_mm, 2 as depth_m, 0.6 as trench_width_m, 'loam' as soil,
        100 as working_pressure_m, 'rigid' as joint, date '1999-12-31' as records_to"""


@pytest.fixture
def pipe(con):
    return con.execute(PIPE)


def test_one_pipe_by_hand(pipe):
    # At 64 years the pits are 0.5·8 and 0.15·8 mm, which leaves 4.8 mm. The mean diameter is 160.
    # Earth: (1 - 1/e) / 0.3 · 19 · 0.36. Traffic: 3·50·1.3 / (8π) · 0.17. In all, W = 20.05 kN/m.
    # Hoop stress 0.981·160 / 9.6 = 16.35, and 6.54 more in a surge.
    # Ring: 3·W·160 / (1.5π·4.8²) = 88.7.
    # Along the pipe: W·1000² / 10 / (π·160²·1.2) = 20.78, with 18.15 of cold and 0.25·16.35.
    expected = {
        "wall_left_mm": 4.8,
        "earth_load_kn_m": 14.41,
        "traffic_load_kn_m": 1.319,
        "frost_load_kn_m": 4.324,
        "thermal_stress_mpa": 18.15,
        "burst_safety_factor": 130 / 22.89,
        "bending_safety_factor": 130 / 43.02,
        "perforation_safety_factor": 10 / 5.2,
    }
    row = one(pipe, "from utilnets_safety()")
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    factor = row["crush_safety_factor"]
    assert (factor * 88.7 / 275) ** 2 + factor * 16.35 / 130 == pytest.approx(1, abs=2e-3)
    row = one(pipe, "from utilnets()")
    assert (row["failure_mode"], row["method"], row["cost"]) == ("perforation", "reline", 50_000)


def test_with_no_doubt_in_the_loads_the_life_is_lognormal(pipe):
    pipe.execute("""create table p as
        select 'model' as kind, 'all' as name, 'safety_spread' as parameter, 0 as value""")
    row = one(pipe, "from utilnets(iron_parameters := 'p', threshold := 0.1, years := 20)")
    life = stats.lognorm(0.4 / 0.5, scale=row["median_life_years"])
    assert row["failure_year"] == int(1936 + life.ppf(0.1))
    assert row["expected_failures"] == pytest.approx(life.logsf(64) - life.logsf(84), rel=2e-3)
    curve = pipe.sql(
        "select survival from utilnets_survival(iron_parameters := 'p', age_years := [0, 50, 200])"
    )
    assert np.ravel(curve.fetchall()) == pytest.approx(life.sf([0, 50, 200]), abs=1e-3)
    # At the median, the pipe is just on the point of breaking.
    year = round(1936 + row["median_life_years"])
    assert one(pipe, f"from utilnets(first_year := {year})")["safety_factor"] == pytest.approx(
        1, abs=0.02
    )


def test_the_survival_curve_equals_a_simulation(pipe):
    # Corrosion that is x times as fast is the same as an age x² times as great.
    years = [1936 + age for age in range(5, 240, 5)]
    modes = "least(burst_safety_factor, crush_safety_factor, bending_safety_factor)"
    factors = [
        one(pipe, f"select {modes} f from utilnets_safety(first_year := {y})")["f"] for y in years
    ]
    speed, doubt = np.random.default_rng(0).lognormal(0, [[0.4], [0.3]], (2, 200_000))
    survives = np.interp(90 * speed**2, np.array(years) - 1936, factors) * doubt > 1
    found = one(pipe, "from utilnets_survival(age_years := 90)")["survival"]
    assert found == pytest.approx(survives.mean(), abs=0.005)


def test_length_multiplies_failures_and_protection_stops_corrosion(pipe):
    pipe.execute("""
        insert into pipes select * replace ('b' as pipe_id, 300 as length_m) from pipes;
        insert into pipes select * replace ('c' as pipe_id) from pipes limit 1;
        create view p as select *, if(pipe_id = 'c', 1980, null) as protected_on, protected_on
            as lined_on,
            if(pipe_id = 'b', 2, null) as importance from pipes""")
    rows = pipe.sql("from utilnets('p', annual_budget := 100000)").df().set_index("pipe_id")
    assert list(rows.expected_failures / rows.expected_failures["a"]) == pytest.approx([1, 3, 0])
    assert list(rows.rehabilitation_rank) == [2, 1, 3]
    assert list(rows.rehabilitation_year) == [2001, 2001, 2002]


def test_a_pipe_whose_year_of_failure_has_come_goes_first(pipe):
    pipe.execute("""
        insert into pipes select * replace ('b' as pipe_id, 3000 as length_m) from pipes;
        create view p as select *, if(pipe_id = 'a', 2, 1) as importance from pipes""")
    chance = (
        1 - one(pipe, "from utilnets_survival(age_years := 90) where pipe_id = 'a'")["survival"]
    )
    rows = pipe.sql("from utilnets('p', threshold := ?)", params=[chance]).df()
    assert rows.failure_year[1] < 2011 < rows.failure_year[0]
    assert list(rows.rehabilitation_rank) == [2, 1]
    assert list(pipe.sql("from utilnets('p', threshold := 1e-9)").df().rehabilitation_rank) == [
        1,
        2,
    ]


def test_rules_fill_what_is_missing_and_lower_the_confidence(pipe):
    whole = one(pipe, "from utilnets()")["confidence"]
    pipe.execute("""
        update pipes set wall_mm = null, material = null;
        create table r (input, value, to_year) as values ('wall_mm', '7', 1930), ('wall_mm',
            '8', 1940)""")
    query = (
        "select value, is_filled from utilnets_inputs(iron_rules := 'r') "
        "where input in ('material', 'wall_mm')"
    )
    assert pipe.sql(query).fetchall() == [("CI", True), ("8", True)]
    assert (whole, one(pipe, "from utilnets()")["confidence"]) == pytest.approx((21 / 31, 15 / 31))


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ("update pipes set soil = 'lome'", "", 'no soil "lome". Did you mean "loam"'),
        ("update pipes set wall_mm = 0", "", "wall_mm must be above 0"),
        ("update pipes set material = 'GG'", "", "as materials. Choose from: GG"),
        (
            "create table t as select 'wal_mm' as input, 9 as value",
            "iron_rules := 't'",
            '"wall_mm"',
        ),
        (
            "create table t (kind, name, parameter, value) as values ('soil', 'marl', "
            "'outer_pit_mm', 1)",
            "iron_parameters := 't'",
            'soil "marl" lacks frost_susceptibility',
        ),
    ],
)
def test_a_mistake_is_named(pipe, change, arguments, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        pipe.execute(change).sql(f"from utilnets({arguments})").fetchall()
