-- One row per material and diameter class: the mains in service, for an asset management plan.
with mains as (
    select
        pipes.material,
        case
            when pipes.diameter_mm < 125 then 0
            when pipes.diameter_mm < 175 then 125
            when pipes.diameter_mm < 275 then 175
            when pipes.diameter_mm < 375 then 275
            when pipes.diameter_mm < 550 then 375
            when pipes.diameter_mm >= 550 then 550
        end::double as from_diameter_mm,
        pipes.length_m / 1000 as km,
        lives.age_years,
        lives.replacement_cost,
        lives.remaining_life_years as life_years,
        lives.failure_rate_per_km_year as rate,
        grades.likelihood_grade as likelihood,
        grades.consequence_grade as consequence
    from mart.remaining_lives as lives
    join pipes on lives.pipe_id = pipes.pipe_id
    left join mart.pipe_grades as grades on lives.pipe_id = grades.pipe_id
)

select
    material, -- The material.
    case from_diameter_mm
        when 0 then 'under 125 mm'
        when 125 then '125 to 174 mm'
        when 175 then '175 to 274 mm'
        when 275 then '275 to 374 mm'
        when 375 then '375 to 549 mm'
        when 550 then '550 mm and over'
        else 'not known'
    end as diameter_class, -- The range of diameters.
    from_diameter_mm, -- Its lower end, to sort by.
    count(*) as pipe_count, -- Pipes in service.
    sum(km) as length_km, -- Their length.
    sum(km * age_years) / sum(km) as mean_age_years, -- By length, when the records end.
    sum(replacement_cost) as replacement_value, -- The cost of laying them anew at today's prices.
    sum(km * life_years) / sum(km) as mean_remaining_life_years, -- By length.
    sum(if(life_years < 10, km, 0)) as due_in_10_years_km, -- The length with under 10 years left.
    100 * sum(km * rate) / sum(km) as failures_per_100_km, -- Expected in the year after the records.
    sum(if(likelihood = 1, km, 0)) as likelihood_1_km, -- The length with a likelihood grade of 1.
    sum(if(likelihood = 2, km, 0)) as likelihood_2_km, -- The length with a likelihood grade of 2.
    sum(if(likelihood = 3, km, 0)) as likelihood_3_km, -- The length with a likelihood grade of 3.
    sum(if(likelihood = 4, km, 0)) as likelihood_4_km, -- The length with a likelihood grade of 4.
    sum(if(likelihood = 5, km, 0)) as likelihood_5_km, -- The length with a likelihood grade of 5.
    sum(if(consequence = 1, km, 0)) as consequence_1_km, -- The length with a consequence grade of 1.
    sum(if(consequence = 2, km, 0)) as consequence_2_km, -- The length with a consequence grade of 2.
    sum(if(consequence = 3, km, 0)) as consequence_3_km, -- The length with a consequence grade of 3.
    sum(if(consequence = 4, km, 0)) as consequence_4_km, -- The length with a consequence grade of 4.
    sum(if(consequence = 5, km, 0)) as consequence_5_km -- The length with a consequence grade of 5.
from mains
group by material, from_diameter_mm
order by material, from_diameter_mm
