-- One row per remark on the data, and per warning of the last refresh.
select detail as text from data_issues where source_row is null
union all
select unnest(warnings) from meta.run_steps where run_id = (select max(run_id) from meta.runs)
