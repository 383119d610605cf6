-- One row per kind of problem in the data.
select source, reason, action, count(*) as count
from data_issues
where source_row is not null
group by source, reason, action
order by source <> 'pipes' asc, source asc, count desc, reason asc
