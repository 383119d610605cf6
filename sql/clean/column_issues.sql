-- One row per mapped column that is implausible as a whole, in a source with enough rows to tell.
with pipe_columns as (
    select
        unnest(['installed_on', 'length_m', 'diameter_mm', 'material']) as name,
        unnest([count(installed_on), count(length_m), count(diameter_mm), count(material)]) as known_count,
        count(*) as pipe_count
    from checked_pipes
),

mostly_filled as (
    select name, known_count, pipe_count
    from pipe_columns
    semi join (select name::varchar as name from pipes_texts where value is not null) using (name)
    where pipe_count >= 10 and known_count < pipe_count / 2 and (known_count > 0 or name <> 'installed_on')
),

inventory as (
    select
        count(*) as pipe_count,
        count(installed_on) as dated_count,
        min(installed_on) as first_laid_on,
        max(installed_on) as last_laid_on,
        count_if(removed_on <= records_to) as removed_count,
        count(distinct material) as material_count,
        mode(year(installed_on)) as commonest_year
    from checked_pipes
),

-- A year on which many pipes fall, far from all the others, is likely a placeholder.
lone_years as (
    select year(installed_on) as year, count(*) as pipe_count
    from checked_pipes
    where installed_on is not null
    group by year
    qualify
        count(*) over () > 10
        and pipe_count > greatest(0.1 * sum(pipe_count) over (), 20)
        and count(*) over (order by year range between 15 preceding and 15 following) = 1
),

climate as (
    select year(observed_on) as year, avg(temperature_c) as mean_c, quantile_cont(temperature_c, 0.9) as hot_c
    from staged_weather
    where temperature_c between -200 and 900
    group by all
    having count(*) >= 30 and hot_c > 45
    order by year
    limit 1
)

select
    'pipes' as source,
    'mostly_missing' as reason,
    name || ' is missing or impossible for ' || (pipe_count - known_count) || ' of the ' || pipe_count
    || ' pipes, so the models can learn little from it. Check its column under [pipes.columns].' as detail
from mostly_filled
union all by name
select
    'pipes' as source,
    'no_laying_dates' as reason,
    'No pipe has a laying date (installed_on), so ages are unknown. The forecast rests on each pipe''s '
    || 'failures, material and size. It cannot tell old pipes from new, and takes every pipe to have been '
    || 'in service throughout the records, which understates the rates of newer ones. There are no ageing '
    || 'curves, long-term scenarios or UtilNets results.' as detail
from inventory
where dated_count = 0
union all by name
select
    'pipes' as source,
    'implausible_column' as reason,
    unnest(list_filter([
        if(
            dated_count >= 20 and year(first_laid_on) = year(last_laid_on),
            'Every pipe was laid in ' || commonest_year || '. If that is the date of the export or a '
            || 'placeholder, leave installed_on unmapped.',
            null
        ),
        if(
            pipe_count >= 20 and removed_count > pipe_count / 2,
            removed_count || ' of the ' || pipe_count || ' pipes have been removed, and have no forecast. '
            || 'Check that removed_on is the right column, and placeholder_dates.',
            null
        ),
        if(
            material_count > greatest(pipe_count / 4, 50),
            'The ' || pipe_count || ' pipes have ' || material_count || ' materials. Check that material is '
            || 'the right column, and list spellings of one material under [materials].',
            null
        )
    ], lambda text: text is not null)) as detail
from inventory
union all by name
select
    'pipes' as source,
    'implausible_column' as reason,
    pipe_count || ' pipes were laid in ' || year || ', and none within 15 years of that. If it stands for '
    || 'no date, list it as placeholder_dates under [pipes].' as detail
from lone_years
union all by name
select
    'weather' as source,
    'implausible_column' as reason,
    'In ' || year || ', the daily temperature averages ' || round(mean_c) || ' and often reaches ' || round(hot_c)
    || ', which no town has in °C. Convert temperature_c from Fahrenheit or from tenths.' as detail
from climate
