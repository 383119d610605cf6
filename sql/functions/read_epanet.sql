-- Reads an EPANET input file into a one-row table, which needs the file no longer.
-- Returns: name varchar, junction_count bigint, tank_count bigint, reservoir_count bigint,
-- pipe_count bigint, pump_count bigint, valve_count bigint, flow_units varchar, headloss varchar,
-- notes varchar, format_version bigint, adjustments varchar, inp varchar
create macro read_epanet(path, encoding := null) as table
from _result(_read_epanet_udf({
    path: path, contents: (select list(content) from read_blob(path)), encoding: encoding
}))
