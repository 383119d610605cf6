-- One row per long-term scenario.
select
    policy,
    avg(renewed_km / network_km) as renewal_rate,
    avg(renewal_cost) as renewal_cost,
    avg(renewal_cost_low) as renewal_cost_low,
    avg(renewal_cost_high) as renewal_cost_high,
    arg_max(expected_failures, year) as last_failures,
    arg_max(expected_failures_low, year) as last_failures_low,
    arg_max(expected_failures_high, year) as last_failures_high,
    arg_max(mean_age_years, year) as last_age_years,
    max(year) as last_year,
    min(notes) as notes
from mart.renewal_scenarios
group by policy
order by last_failures desc, policy
