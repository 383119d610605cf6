-- One row per address in the log, and block that fits it best. Several may fit equally well.
-- A house number fits a range that holds it, best on its own side of the street; failing that, the
-- nearest range within 50 numbers. A crossing fits the blocks that end there, on either street, and
-- a street alone fits if it has only one block. Blocks with no pipe in the inventory cannot fit.
with served as (
    select distinct block, street
    from block_pipes
    semi join pipes on block_pipes.pipe_row = pipes.source_row
),

ranges as (
    select
        block,
        street,
        least(first_number, last_number) as low,
        greatest(first_number, last_number) as high
    from block_ranges
    semi join served using (block)
    where low is not null
),

by_number as (
    select
        address,
        block,
        is_respelt,
        greatest(low - house_number, house_number - high, 0) as gap,
        'The house number is ' || if(gap = 0, 'in', gap || ' from') || ' the block''s range' as fit,
        gap + if(low % 2 = high % 2 and low % 2 <> house_number % 2, 0.5, 0) as misfit
    from address_readings
    join ranges using (street)
    where house_number between low - 50 and high + 50
),

crossings as (
    select address, street, cross_street, other_cross_street, is_respelt, 0 as misfit
    from address_readings
    where cross_street is not null
    union all
    select address, cross_street, street, null, is_respelt, 1
    from address_readings
    where cross_street is not null and other_cross_street is null
),

by_crossing as (
    select
        crossings.address,
        ends.block,
        crossings.is_respelt,
        'The block ends at that crossing' as fit,
        crossings.misfit + if(crossings.other_cross_street is not null and other.block is null, 1, 0)
            as misfit
    from crossings
    join block_ends as ends
        on crossings.street = ends.street and crossings.cross_street = ends.cross_street
    semi join served on ends.block = served.block
    left join block_ends as other
        on ends.block = other.block and crossings.other_cross_street = other.cross_street
),

by_street as (
    select address, block, is_respelt, 'The street has only one block' as fit, 100 as misfit
    from address_readings
    join (from served qualify count(*) over (partition by street) = 1) using (street)
),

fits as (
    select * exclude (gap) from by_number
    union all by name
    select * from by_crossing
    union all by name
    select * from by_street
)

select distinct address, block, is_respelt, fit
from fits
qualify misfit = min(misfit) over (partition by address)
