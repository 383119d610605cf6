-- UtilNets: the corrosion, loads and safety factors of each cast-iron main in one year.
-- Returns: pipe_id varchar, year bigint, outer_pit_mm double, inner_pit_mm double,
-- wall_left_mm double, earth_load_kn_m double, traffic_load_kn_m double, frost_load_kn_m double,
-- thermal_stress_mpa double, working_pressure_mpa double, surge_pressure_mpa double,
-- burst_safety_factor double, crush_safety_factor double, bending_safety_factor double,
-- perforation_safety_factor double
create macro utilnets_safety(
    pipes := 'pipes', iron_rules := null, iron_parameters := null, materials := ['CI'],
    first_year := null
) as table
from _result(_utilnets_safety_udf({
    pipes: _rows(pipes), iron_rules: _rows(iron_rules), iron_parameters: _rows(iron_parameters),
    materials: materials, first_year: first_year
}))
