-- One row per calendar year of the daily weather. An index is null unless every month that it
-- needs has 20 days; a month with fewer than all its days is scaled up.
-- freezing_index: degree-days below 0 °C.
-- rain_deficit_cumulative: evapotranspiration (Thornthwaite, with no day-length term) less
-- precipitation, in mm.
-- rain_deficit_snapshot: the same for the September to November before, when the ground froze.
with days as (
    select observed_on, avg(temperature_c) as temperature_c, avg(precipitation_mm) as precipitation_mm
    from weather
    where observed_on is not null
    group by observed_on
),

months as (
    select
        year(observed_on) as year,
        month(observed_on) as month,
        day(last_day(min(observed_on))) as day_count,
        case when count(temperature_c) >= 20 then avg(temperature_c) end as mean_c,
        case when count(temperature_c) >= 20 then avg((abs(temperature_c) - temperature_c) / 2) end as frost_c,
        case when count(precipitation_mm) >= 20 then avg(precipitation_mm) end as daily_mm
    from days
    group by all
),

heat as (
    select
        sum(pow(greatest(mean_c, 0) / 5, 1.514)) as heat_index,
        6.75e-7 * heat_index ** 3 - 7.71e-5 * heat_index ** 2 + 0.01792 * heat_index + 0.49239
            as exponent
    from (select avg(mean_c) as mean_c from months group by month)
),

deficits as (
    select
        year,
        month,
        frost_c * day_count as degree_days,
        day_count * (
            case
                when mean_c > 0 and heat_index > 0 then 16 / 30 * pow(10 * mean_c / heat_index, exponent)
                when mean_c is not null then 0
            end - daily_mm
        ) as deficit_mm
    from months
    cross join heat
),

years as (
    select
        year,
        case when count(degree_days) = 12 then round(sum(degree_days), 6) end as freezing_index,
        case when count(deficit_mm) = 12 then round(sum(deficit_mm), 6) end as rain_deficit_cumulative
    from deficits
    group by year
),

autumns as (
    select year + 1 as year, round(sum(deficit_mm), 6) as rain_deficit_snapshot
    from deficits
    where month between 9 and 11
    group by all
    having count(deficit_mm) = 3
)

select years.year, freezing_index, rain_deficit_cumulative, rain_deficit_snapshot
from years
left join autumns on years.year = autumns.year
