-- Aquarel: the minimal cut sets of a junction, or of a list of them.
-- Returns: node_id varchar, link_id varchar, other_link_id varchar, from_class bigint,
-- pressure_class bigint, probability double, frequency_per_year double, needs_empty_tanks boolean,
-- tank_hours double, is_refined boolean, pressure_m double, empty_tanks_pressure_m double
create macro aquarel_node_cut_sets(
    network := 'network', nodes := null,
    failure_rates := 'failure_rates', max_order := 2,
    pressure_limits_m := [25, 15, 5], tanks := true, refined_cut_sets := 100, screen_pairs := null,
    node_weights := null, repair_times := null, pump_failures_per_year := 1,
    valve_failures_per_year := 0.01, minimum_pressure_m := 0, required_pressure_m := 25,
    at_hour := null, fixed_demands := false, engine := 'auto', scheduler := null
) as table
from _result(_aquarel_node_cut_sets_udf({
    network: _rows(network), nodes: nodes, failure_rates: _rows(failure_rates),
    max_order: max_order, pressure_limits_m: pressure_limits_m, tanks: tanks,
    refined_cut_sets: refined_cut_sets, screen_pairs: screen_pairs,
    node_weights: _rows(node_weights), repair_times: _rows(repair_times),
    pump_failures_per_year: pump_failures_per_year,
    valve_failures_per_year: valve_failures_per_year, minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, engine: engine,
    scheduler: scheduler, threads: current_setting('threads'), fixed_demands: fixed_demands
}))
