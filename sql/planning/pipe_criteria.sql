-- One row per pipe and method: the criteria of CARE-W's report D4, table 2. One whose inputs are
-- missing is null. A damage index is a mark times the failures a year.
with works as (
    select
        pipe_id,
        count(*) as work_count,
        max(saving_share) as saving_share,
        arg_max(year, (saving_share, -year)) as year
    from road_works
    group by pipe_id
),

repairs as (
    select kinds.diameter_mm, repair_costs.repair_cost, repair_costs.interruption_hours
    from (select distinct old_diameter_mm as diameter_mm from planned_pipes) as kinds
    asof join repair_costs on kinds.diameter_mm >= repair_costs.from_diameter_mm
),

-- A method lays a new main if no other lasts longer, and its name does not say that it lines.
options as (
    select pipe_options.*
    from pipe_options
    join planned_pipes using (pipe_id)
    qualify not needs_new_main or (
        life_years = max(life_years) over (partition by pipe_id)
        and not regexp_matches(method, '(^|[^a-z])((re|slip)-?)?lin(e|er|ing)($|[^a-z])|cipp', 'i')
    )
),

joined as (
    select
        pipes.*,
        pipes.failure_rate_per_km_year * pipes.length_m / 1000 as failures_per_year,
        options.* exclude (pipe_id),
        repairs.repair_cost,
        repairs.interruption_hours,
        works.work_count,
        works.saving_share,
        works.year as road_works_year,
        pipe_marks.marks,
        settings.*
    from planned_pipes as pipes
    left join options on pipes.pipe_id = options.pipe_id
    left join repairs on pipes.old_diameter_mm = repairs.diameter_mm
    left join works on pipes.pipe_id = works.pipe_id
    left join pipe_marks on options.pipe_id = pipe_marks.pipe_id and options.method = pipe_marks.method
    cross join settings
)

select
    pipe_id,
    method,
    length_m,
    failures_per_year,
    failure_reduction,
    road_works_year,
    if(has_road_works, coalesce(saving_share, 0), null) as cost_saving_share,
    if(has_road_works, coalesce(work_count, 0), null) as coordination_score,
    cost_per_m * length_m * (1 - coalesce(saving_share, 0)) as cost,
    if(
        discount_rate = 0, life_years, (1 - (1 + discount_rate) ^ -life_years) / discount_rate
    ) as annuity_years,
    cost / length_m / annuity_years as rehabilitation_cost_per_m_year,
    failures_per_year * repair_cost
    * coalesce(marks['repair_cost_per_year'], 1) as repair_cost_per_year,
    failures_per_year * repair_cost * (consequence_factor - 1) as consequence_cost_per_year,
    failures_per_year * marks['water_loss_index'] as water_loss_index,
    technique_score,
    technique_score * marks['disturbance_index'] as disturbance_index,
    failures_per_year * interruption_hours * customers as customer_hours_per_year,
    failures_per_year * interruption_hours
    * sensitive_customers as sensitive_customer_hours_per_year,
    failures_per_year
    * (coalesce(customers, unsupplied_m3_per_failure) > 0)::bigint as interruptions_per_year,
    failures_per_year * marks['housing_flood_index'] as housing_flood_index,
    failures_per_year * marks['industry_flood_index'] as industry_flood_index,
    failures_per_year * marks['soil_movement_index'] as soil_movement_index,
    failures_per_year * marks['traffic_index'] as traffic_index,
    failures_per_year * marks['infrastructure_index'] as infrastructure_index,
    marks['water_quality_index'] as water_quality_index,
    hci,
    failures_per_year * unsupplied_m3_per_failure as unsupplied_m3_per_year
from joined
order by pipe_id, method
