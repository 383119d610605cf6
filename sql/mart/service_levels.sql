-- One row per year, recorded or forecast under the plan's budget: the service that the mains give.
-- The recorded years count only the pipes in the inventory, and the failures matched to them.
with recorded as (
    select
        year,
        sum(exposure_km_years) as km_years,
        sum(failure_count) as failures,
        sum(failure_count * customers) as customers_interrupted
    from pipe_years
    left join pipe_customers using (pipe_id)
    group by year
),

removed as (
    select year(removed_on) as year, sum(length_m) / 1000 as km
    from pipes
    where removed_on is not null
    group by all
),

past as (
    select
        recorded.*,
        (
            select sum(length_m) / 1000 from pipes
            where year(installed_on) <= recorded.year
                and coalesce(year(removed_on) >= recorded.year, true)
        ) as network_km,
        if(recorded.year >= (select min(year) from removed), coalesce(removed.km, 0), null)
            as renewed_km
    from recorded
    left join removed on recorded.year = removed.year
),

typical_failure as (
    select sum(expected_failures * customers) / sum(expected_failures) as customers
    from mart.pipe_forecasts
    left join pipe_customers using (pipe_id)
),

years as (
    select *, false as is_forecast from past
    union all by name
    select
        year,
        true as is_forecast,
        network_km,
        network_km as km_years,
        expected_failures as failures,
        expected_failures_low,
        expected_failures_high,
        expected_failures * customers as customers_interrupted,
        renewed_km
    from scenarios
    cross join typical_failure
    where policy = 'plan_budget'
)

select
    year, -- The calendar year. One that the records end in can also have a row of forecast.
    is_forecast, -- Whether the row is from the scenario plan_budget rather than the records.
    network_km, -- The length in service.
    failures::double as failures, -- Recorded or expected; null if the records support no forecast.
    100 * failures / km_years as failures_per_100_km, -- The same per 100 km and whole year.
    100 * expected_failures_low / km_years
        as failures_per_100_km_low, -- The low end of a 90 % range for the expected rate.
    100 * expected_failures_high / km_years
        as failures_per_100_km_high, -- The high end of that 90 % range.
    customers_interrupted, -- Failures times the customers of their pipes; null without [customers].
    renewed_km, -- The length renewed or removed; null before the first removed_on.
    renewed_km / network_km as renewal_rate -- That as a share of the network.
from years
order by year, is_forecast
