-- Failures expected on the network, or on each group of pipes, with 90 % intervals.
-- One row per group and year, or per group for the whole period.
-- Returns: grouped_by varchar, category varchar, year bigint, period_from date, period_to date,
-- pipe_count bigint, length_km double, expected_failures double, failures_p05 bigint,
-- failures_p50 bigint, failures_p95 bigint, notes varchar
create macro forecast_totals(
    model, years := 5, group_by := null, per_year := true, year_variation := true,
    pipes := 'pipes', failures := 'failures', weather := null, yearly := null,
    pipe_yearly := null, seed := 0, draws := 200
) as table
from _result(_forecast_totals_udf({
    model: _rows(model), years: years, group_by: group_by, per_year: per_year,
    year_variation: year_variation, pipes: _rows(pipes), failures: _rows(failures),
    weather: _rows(weather), yearly: _rows(yearly), pipe_yearly: _rows(pipe_yearly), seed: seed,
    draws: draws
}))
