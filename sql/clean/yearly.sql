-- One row per year of the user's yearly series. Every other column is a covariate.
select judged_yearly.year, yearly_others.* exclude (source_row)
from judged_yearly
join yearly_others on judged_yearly.source_row = yearly_others.source_row
where judged_yearly.reason is null
order by judged_yearly.year
