-- One row per past forecast: how it has done on the failures recorded since. Pipes that have left
-- the inventory count neither way. One whose id a new pipe has taken counts until then.
with watched as (
    select
        history.*,
        pipes.length_m,
        pipes.installed_on > history.installed_on
        and pipes.installed_on >= history.period_from - 366 as is_renewed,
        greatest(history.period_from, if(is_renewed, history.installed_on, pipes.installed_on), pipes.records_from)
            as watched_from,
        least(history.period_to, if(is_renewed, pipes.installed_on - 1, pipes.removed_on), pipes.records_to)
            as watched_to,
        (watched_to - watched_from + 1) / 365.25 - len(list_filter(
            coalesce(pipes.missing_years, []),
            lambda year: year between year(watched_from) and year(watched_to)
        )) as watched_years
    from mart.forecast_history as history
    join main.pipes on history.pipe_id = pipes.pipe_id
    where watched_years > 0
),

log as (
    select pipe_id, failed_on from main.failures
    union all
    select pipe_id, failed_on from main.unmatched_failures
),

counted as (
    select watched.*, count(log.failed_on) as failure_count
    from watched
    left join log on watched.pipe_id = log.pipe_id and log.failed_on between watched_from and watched_to
    group by all
),

ranked as (
    select
        *,
        failure_rate_per_km_year * length_m / 1000 * watched_years as expected,
        sum(length_m) over (partition by period_from order by failure_rate_per_km_year desc, pipe_id)
        / sum(length_m) over (partition by period_from) as length_share
    from counted
)

select
    period_from, -- The first day of the forecast.
    max(watched_to) as scored_to, -- The last day for which it has been scored.
    min(model) as model, -- The model that made it.
    count(*) as pipe_count, -- The pipes that are scored.
    round(sum(expected), 6) as predicted_failures, -- Over the days scored, at its mean rate and with no season.
    sum(failure_count)::bigint as observed_failures, -- Those recorded.
    coalesce(sum(failure_count) filter (length_share <= 0.1), 0)
    / nullif(sum(failure_count), 0) as top_10_failure_share -- The share of them on the tenth of length that it ranked highest.
from ranked
group by period_from
order by period_from
