-- Retrofit and hot-spot protection by pipe and year, from protected_on and anodes_from.
-- Returns: pipe_id varchar, year bigint, retrofit_protection double, log_hotspot_anodes double
create macro cathodic_protection(
    pipes := 'pipes', failures := 'failures', records_from := null, records_to := null,
    missing_years := null
) as table
from _result(_cathodic_protection_udf({
    pipes: _rows(pipes), failures: _rows(failures), records_from: records_from,
    records_to: records_to, missing_years: missing_years
}))
