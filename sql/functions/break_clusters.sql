-- For each pipe and year, the failures on other pipes nearby in the five years before.
-- Returns: pipe_id varchar, year bigint, cluster_failures bigint
create macro break_clusters(
    radius_m := 200, pipes := 'pipes', failures := 'failures', records_from := null,
    records_to := null, missing_years := null
) as table
from _result(_break_clusters_udf({
    radius_m: radius_m, pipes: _rows(pipes), failures: _rows(failures),
    records_from: records_from, records_to: records_to, missing_years: missing_years
}))
