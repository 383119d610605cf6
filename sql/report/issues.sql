-- One row per kind of problem in the data.
select source, replace(reason, '_', ' ') as reason, replace(action, '_', ' ') as action, count(*) as count
from data_issues
where source_row is not null
group by all
order by source <> 'pipes', source, count desc, reason
