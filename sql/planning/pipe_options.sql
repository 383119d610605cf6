-- One row per pipe and method that suits it. The band of a method ends where its next one starts.
with bands as (
    select
        *,
        lead(from_diameter_mm, 1, 'infinity') over (
            partition by method, materials order by from_diameter_mm
        ) as to_diameter_mm
    from methods
),

suited as (
    select kinds.diameter_mm, kinds.material, bands.* exclude (materials)
    from (select distinct diameter_mm, material from planned_pipes) as kinds
    join bands
        on kinds.diameter_mm >= bands.from_diameter_mm
        and kinds.diameter_mm < bands.to_diameter_mm
        and (
            bands.materials is null
            or upper(kinds.material) in regexp_split_to_array(upper(trim(bands.materials)), '\s*[,;]\s*')
        )
    qualify row_number() over (
        partition by kinds.diameter_mm, kinds.material, bands.method
        order by bands.materials nulls last
    ) = 1
)

select pipes.pipe_id, method, cost_per_m, life_years, failure_reduction, technique_score
from planned_pipes as pipes
join suited on pipes.diameter_mm = suited.diameter_mm and pipes.material = suited.material
