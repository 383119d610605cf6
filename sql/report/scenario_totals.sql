-- One row per long-term scenario.
-- A mart from an earlier release has no ranges, and each then shrinks to its estimate.
with scenarios as (
    from mart.renewal_scenarios
    union all by name
    select
        null::double as renewal_cost_low,
        null::double as renewal_cost_high,
        null::double as expected_failures_low,
        null::double as expected_failures_high
    where false
)

select
    policy,
    avg(renewed_km / network_km) as renewal_rate,
    avg(renewal_cost) as renewal_cost,
    avg(coalesce(scenarios.renewal_cost_low, scenarios.renewal_cost)) as renewal_cost_low,
    avg(coalesce(scenarios.renewal_cost_high, scenarios.renewal_cost)) as renewal_cost_high,
    arg_max(expected_failures, year) as last_failures,
    arg_max(coalesce(scenarios.expected_failures_low, scenarios.expected_failures), year) as last_failures_low,
    arg_max(coalesce(scenarios.expected_failures_high, scenarios.expected_failures), year) as last_failures_high,
    arg_max(mean_age_years, year) as last_age_years,
    max(year) as last_year,
    min(notes) as notes
from scenarios
group by policy
order by last_failures desc, policy
