-- How often and how long each link is out, as the reliability functions take it.
-- Returns: link_id varchar, kind varchar, failures_per_year double, is_rate_assumed boolean,
-- repair_hours double, repair_p99_hours double, unavailability double
create macro link_outages(
    network := 'network', failure_rates := 'failure_rates', repair_times := null,
    pump_failures_per_year := 1, valve_failures_per_year := 0.01
) as table
from _result(_link_outages_udf({
    network: _rows(network), failure_rates: _rows(failure_rates), repair_times: _rows(repair_times),
    pump_failures_per_year: pump_failures_per_year, valve_failures_per_year: valve_failures_per_year
}))
