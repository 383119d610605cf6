-- One row per year of the programme.
select
    year,
    count(*) as pipe_count,
    count(distinct coalesce('p' || project, pipe_id)) as project_count,
    sum(length_m) / 1000 as length_km,
    sum(cost) as cost,
    sum(failures_avoided_per_year) as failures_avoided_per_year,
    bool_or(uses_default_costs) as uses_default_costs
from mart.programme
group by year
order by year asc
