-- One row per junction of the hydraulic model: how well it is supplied, by Failnet-Reliab.
select
    nodes.node_id, -- The junction's id in the model.
    nodes.x, -- Its easting, as in the model.
    nodes.y, -- Its northing.
    nodes.at_hour, -- The hour of the model's run that all figures are for.
    nodes.demand_lps, -- Its demand then.
    nodes.pressure_m, -- Its pressure in the intact network.
    nodes.is_cut_off, -- Whether no water reaches it even then.
    node_sweep.weight, -- How much its demand counts.
    node_sweep.intact_sr, -- The share of its demand that the intact network meets.
    node_sweep.srn, -- The mean share that is met, given failures; null without a demand.
    node_sweep.worst_sr, -- The least that is met with one link out.
    node_sweep.worst_link_id, -- That link.
    node_sweep.gsr -- The weighted mean of srn over the network; the same in each row.
from nodes
left join node_sweep on nodes.node_id = node_sweep.node_id
order by node_sweep.srn, nodes.node_id
