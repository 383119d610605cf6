-- One row per main material and decade of age that was watched enough to show.
with bands as (
    select
        material,
        age_band_from_years + 5 as age_years,
        sum(failure_count) as failure_count,
        sum(exposure_km_years) as km_years
    from exposure
    group by all
),

shown as (
    select material from bands group by material order by sum(km_years) desc, material asc limit 5
)

select material, age_years, failure_count / km_years as rate
from bands
where material in (from shown) and km_years > (select sum(km_years) / 500 from bands)
qualify count(*) over (partition by material) > 1
order by material asc, age_years asc
