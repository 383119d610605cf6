-- One row per policy and yearly budget: what all the years of its programme buy.
select
    policy, -- optimal is mart.programme; the others are simple rules on the same terms.
    annual_budget, -- The budget of a year; their mean if the years' differ.
    cost, -- What is spent; null if the pipes that must be done cost more.
    pipe_count, -- The pipes that are done.
    project_count, -- The projects that they make.
    length_km, -- Their length.
    benefit, -- The present value of the weighted risk that is avoided.
    failures_avoided_per_year, -- Once all is done, at the forecast rates.
    interruptions_avoided_per_year, -- Those failures that cut supply; null if that is unknown.
    repair_cost_avoided_per_year, -- The cost of repairing them.
    customer_hours_avoided_per_year, -- Hours without water; null without a table of customers.
    unsupplied_m3_avoided_per_year, -- Water not supplied; null without a hydraulic model.
    optimality_gap -- The largest of any year.
from benefits
order by annual_budget, benefit desc
