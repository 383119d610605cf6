-- One row per pipe, method and criterion that has marks. Each attribute, or pair of them, is a table
-- to look the pipe up in. The mark is the product over those tables, and null if one lacks the pipe.
with lookups as (
    select distinct criterion, attribute, other_attribute from marks
),

looked_up as (
    select options.pipe_id, options.method, lookups.criterion, marks.mark
    from pipe_options as options
    cross join lookups
    left join pipe_attributes as own
        on options.pipe_id = own.pipe_id and lookups.attribute = own.attribute
    left join pipe_attributes as other
        on options.pipe_id = other.pipe_id and lookups.other_attribute = other.attribute
    left join marks
        on lookups.criterion = marks.criterion
        and lookups.attribute = marks.attribute
        and lookups.other_attribute is not distinct from marks.other_attribute
        and marks.value = if(lookups.attribute = 'method', lower(options.method), own.value)
        and marks.other_value is not distinct from
            if(lookups.other_attribute = 'method', lower(options.method), other.value)
),

combined as (
    select pipe_id, method, criterion, if(count(mark) = count(*), product(mark), null) as mark
    from looked_up
    group by all
)

select pipe_id, method, map(list(criterion), list(mark)) as marks
from combined
group by all
