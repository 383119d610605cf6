-- One row per pipe that is chosen for rehabilitation.
select
    pipe_id, -- The utility's id of the pipe.
    year, -- The year whose budget pays for it.
    method, -- How it is rehabilitated.
    cost, -- With its share of the project's fixed cost.
    project, -- The key of its project in mart.projects; null if it was chosen alone.
    length_m, -- The pipe's length.
    benefit, -- The present value of the weighted risk that is avoided over the method's life.
    failures_avoided_per_year, -- At the forecast rate.
    interruptions_avoided_per_year, -- Those failures that cut supply; null if that is unknown.
    repair_cost_avoided_per_year, -- The cost of repairing them.
    customer_hours_avoided_per_year, -- Hours without water; null without a table of customers.
    unsupplied_m3_avoided_per_year, -- Water not supplied; null without a hydraulic model.
    is_required, -- Whether the constraints demand it.
    is_with_road_works, -- Whether it is timed with planned road works.
    optimality_gap, -- The most by which any other use of the budget could be better.
    uses_default_costs, -- Whether the methods or the repair costs are the defaults.
    is_committed, -- Whether it is among the commitments.
    any_value(project_name) over (partition by job) as project_name -- What its project is called.
from chosen
order by year, project, benefit / cost desc, pipe_id
