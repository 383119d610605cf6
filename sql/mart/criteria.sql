-- One row per pipe in service and method that suits it: CARE-W's criteria. Null is unknown.
select
    pipe_id, -- The utility's id of the pipe.
    method, -- The method; null if none suits the pipe.
    failures_per_year, -- The pipe's forecast.
    cost, -- Of the work, after any saving from road works and without a project's fixed cost.
    rehabilitation_cost_per_m_year, -- AUCR: that cost as an annuity over the method's life.
    cost_saving_share, -- CSF: the saving from planned road works.
    coordination_score, -- COS: the works that are planned there within the plan's years.
    repair_cost_per_year, -- ARC: failures a year times the cost of a repair.
    water_loss_index, -- WLI: failures a year times the mark.
    technique_score, -- DS: how much the method disturbs.
    disturbance_index, -- DRM: that score times the mark.
    customer_hours_per_year, -- PWI: failures a year times hours times customers.
    sensitive_customer_hours_per_year, -- PCWI: the same for sensitive customers.
    interruptions_per_year, -- PFWI: failures a year that cut someone's supply.
    housing_flood_index, -- DFH: failures a year times the mark.
    industry_flood_index, -- DFI: failures a year times the mark.
    soil_movement_index, -- DSM: failures a year times the mark.
    traffic_index, -- DT: failures a year times the mark.
    infrastructure_index, -- DDI: failures a year times the mark.
    water_quality_index, -- WQD: the mark.
    hci, -- HCI: the share of supply that is lost with its link closed.
    unsupplied_m3_per_year, -- The water that its failures leave unsupplied.
    risk_per_year, -- The weighted sum of the criteria.
    is_risk_estimated, -- Whether a criterion that it lacks was taken at the others' mean.
    benefit, -- The present value of the risk that the method avoids over its life.
    economic_year, -- The first year in which that covers the cost; null if not within 200 years.
    consequence_cost_per_year -- What its failures cost beyond their repair, by its grade.
from appraised
order by pipe_id, method
