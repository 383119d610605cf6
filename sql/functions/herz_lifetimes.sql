-- Fits Herz's survival curve to the dates on which pipes were taken out of service.
-- Returns: material varchar, life_100_years double, life_50_years double, life_10_years double,
-- herz_a double, herz_b double, pipe_count bigint, removed_count bigint, records_from date,
-- records_to date
create macro herz_lifetimes(
    pipes := 'pipes', records_from := null, records_to := null, resistance_years := 0
) as table
from _result(_herz_lifetimes_udf({
    pipes: _rows(pipes), records_from: records_from, records_to: records_to,
    resistance_years: resistance_years
}))
