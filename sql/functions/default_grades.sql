-- Likelihood by the forecast rate and consequence by diameter, to copy and extend. The bands of
-- diameter start between the nominal sizes, so that 150 mm and 6 inches have the same grade.
select
    attribute,
    null::varchar as value,
    from_value::double as from_value,
    grade::bigint as grade,
    weight::double as weight
from (
    values
    ('failure_rate_per_km_year', 0, 1, null),
    ('failure_rate_per_km_year', 0.05, 2, null),
    ('failure_rate_per_km_year', 0.1, 3, null),
    ('failure_rate_per_km_year', 0.2, 4, null),
    ('failure_rate_per_km_year', 0.4, 5, null),
    ('diameter_mm', 0, 1, 1),
    ('diameter_mm', 130, 2, 1),
    ('diameter_mm', 190, 3, 1),
    ('diameter_mm', 290, 4, 1),
    ('diameter_mm', 440, 5, 1)
) as defaults (attribute, from_value, grade, weight)
