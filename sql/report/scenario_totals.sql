-- One row per long-term scenario.
select
    policy,
    avg(renewed_km / network_km) as renewal_rate,
    avg(renewal_cost) as renewal_cost,
    arg_max(expected_failures, year) as last_failures,
    arg_max(mean_age_years, year) as last_age_years,
    max(year) as last_year
from mart.renewal_scenarios
group by policy
order by last_failures desc
