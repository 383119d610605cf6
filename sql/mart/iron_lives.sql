-- One row per cast-iron main in service: its physical life, by UtilNets.
select
    pipe_id, -- The utility's id of the pipe.
    rehabilitation_rank, -- 1 for the highest failure rate per km times importance.
    safety_factor, -- The lowest of the four failure modes, when the period starts.
    failure_mode, -- That mode: burst, crush, bending or perforation.
    median_life_years, -- From laying to its first failure; null if over 500.
    failure_year, -- The year by which it has failed with the threshold's probability.
    period_from, -- The first day of the period that the next three are for.
    expected_failures, -- In the period.
    failure_rate_per_km_year, -- The same per km and year.
    failure_probability, -- Of at least one failure in the period.
    confidence, -- The weighted share of its inputs that were given and not filled in.
    method, -- The method of rehabilitation that its wall allows.
    cost, -- The cost of that.
    rehabilitation_year -- When the plan's whole budget, spent in this order, would reach it.
from lives
order by rehabilitation_rank
