-- One row per project of the programme: work in one year that can be tendered as one.
select
    any_value(project) as project, -- Its key, as in mart.programme; null for a pipe chosen alone.
    any_value(year) as year, -- The year whose budget pays for it.
    any_value(project_name) as name, -- Its street, those at its ends, and others that it goes into.
    any_value(project_method) as method, -- Its methods, that of the most pipes first.
    count(*) as pipe_count, -- Its pipes.
    sum(length_m order by pipe_id) as length_m, -- Their length.
    sum(cost order by pipe_id) as cost, -- At that year's prices, with the fixed cost.
    sum(benefit order by pipe_id) as benefit, -- The present value of the weighted risk that is avoided.
    sum(failures_avoided_per_year order by pipe_id) as failures_avoided_per_year, -- At the forecast rates.
    sum(interruptions_avoided_per_year order by pipe_id) as interruptions_avoided_per_year, -- Those that cut supply; null if that is unknown.
    sum(repair_cost_avoided_per_year order by pipe_id) as repair_cost_avoided_per_year, -- The cost of repairing them.
    sum(customer_hours_avoided_per_year order by pipe_id) as customer_hours_avoided_per_year, -- Hours without water; null without customers.
    sum(unsupplied_m3_avoided_per_year order by pipe_id) as unsupplied_m3_avoided_per_year, -- Water not supplied; null without a hydraulic model.
    bool_or(is_committed) as is_committed, -- Whether it is among the commitments.
    bool_or(uses_default_costs) as uses_default_costs, -- Whether the methods or the repair costs are the defaults.
    any_value(project_reasons) as reasons, -- Why it is chosen.
    any_value(project_geometry_wkt) as geometry_wkt -- Its pipes' lines, or else its blocks', as well-known text.
from chosen
group by job
order by year, sum(chosen.benefit order by pipe_id) / sum(chosen.cost order by pipe_id) desc, job
