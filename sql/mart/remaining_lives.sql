-- One row per pipe in service: how long it has left, if the programme does not renew it.
select
    pipe_id, -- The utility's id of the pipe.
    age_years, -- Its age when the records end.
    failure_rate_per_km_year, -- Its expected failures per km in the year after the records.
    remaining_life_years, -- Until it reaches its lifetime, or fails too often if that is sooner.
    remaining_life_years_low, -- The low end of a 90 % range for that.
    remaining_life_years_high, -- The high end of that 90 % range.
    end_of_life_year, -- The calendar year in which the remaining life ends.
    limited_by, -- What ends it: lifetime or failure_rate.
    replacement_cost, -- Of laying it anew at today's prices, without a project's fixed cost.
    notes -- What the records cannot support.
from pipe_lives
order by remaining_life_years, pipe_id
