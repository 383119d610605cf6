-- A network with other demands or roughnesses, as it may be in some years.
-- Returns: name varchar, junction_count bigint, tank_count bigint, reservoir_count bigint,
-- pipe_count bigint, pump_count bigint, valve_count bigint, flow_units varchar, headloss varchar,
-- notes varchar, format_version bigint, adjustments varchar, inp varchar
create macro adjust_network(
    network := 'network', demand_factor := 1, demands := null, roughness := null
) as table
from _result(_adjust_network_udf({
    network: _rows(network), demand_factor: demand_factor, demands: _rows(demands),
    roughness: _rows(roughness)
}))
