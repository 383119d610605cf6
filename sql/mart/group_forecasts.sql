-- One row per way of grouping, group and year. Filter on grouped_by: each covers the whole network.
select
    grouped_by, -- material, or a mapped covariate that is a category.
    category, -- The group: a value of that column.
    year, -- The calendar year in which most of this year of the forecast lies.
    period_from, -- Its first day.
    period_to, -- Its last day.
    pipe_count, -- The group's pipes in service in it.
    length_km, -- Their length.
    expected_failures, -- Failures expected in it, if no pipe is renewed.
    failures_p05, -- The low end of a 90 % interval that allows for mild and hard years.
    failures_p95 -- The high end of that interval. The ends of several rows do not add up.
from group_totals
order by grouped_by, category, year
