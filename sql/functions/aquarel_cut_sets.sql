-- Aquarel: the links, and pairs of links, whose failure drops some junction to a lower class.
-- Returns: link_id varchar, other_link_id varchar, node_count bigint, worst_class bigint,
-- pressure_loss_m double, probability double, frequency_per_year double, needs_empty_tanks boolean,
-- tank_hours double, is_refined boolean, pairs_solved bigint, pairs_screened_out bigint,
-- unknown_set_count bigint
create macro aquarel_cut_sets(
    network := 'network', failure_rates := 'failure_rates', max_order := 2,
    pressure_limits_m := [25, 15, 5], tanks := true, refined_cut_sets := 100, screen_pairs := null,
    node_weights := null, repair_times := null, pump_failures_per_year := 1,
    valve_failures_per_year := 0.01, minimum_pressure_m := 0, required_pressure_m := 25,
    at_hour := null, fixed_demands := false, engine := 'auto', scheduler := null
) as table
from _result(_aquarel_cut_sets_udf({
    network: _rows(network), failure_rates: _rows(failure_rates), max_order: max_order,
    pressure_limits_m: pressure_limits_m, tanks: tanks, refined_cut_sets: refined_cut_sets,
    screen_pairs: screen_pairs, node_weights: _rows(node_weights),
    repair_times: _rows(repair_times), pump_failures_per_year: pump_failures_per_year,
    valve_failures_per_year: valve_failures_per_year, minimum_pressure_m: minimum_pressure_m,
    required_pressure_m: required_pressure_m, at_hour: at_hour, engine: engine,
    scheduler: scheduler, threads: current_setting('threads'), fixed_demands: fixed_demands
}))
