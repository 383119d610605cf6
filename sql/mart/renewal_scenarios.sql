-- One row per policy and year, for the next decades.
select
    policy, -- no_renewal, fixed_rate, oldest_first, highest_rate_first, hold_failure_rate, herz or plan_budget.
    year, -- The calendar year.
    expected_failures, -- On old and new pipes together.
    failure_rate_per_km_year, -- The same per km.
    renewed_km, -- At the start of the year.
    renewal_cost, -- Its cost at today's prices, without projects' fixed costs.
    repair_cost, -- The cost of repairing the year's failures.
    network_km, -- The network's length, which no policy changes.
    mean_age_years, -- By length, after the year's renewal.
    notes, -- What the scenarios assume, and why a figure is null.
    expected_failures_low, -- The low end of a 90 % range for expected_failures.
    expected_failures_high, -- The high end of that 90 % range.
    renewal_cost_low, -- The low end of a 90 % range for renewal_cost.
    renewal_cost_high -- The high end of that 90 % range.
from scenarios
order by policy, year
