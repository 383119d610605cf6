-- The share of each material that is still in service at each age.
-- Returns: material varchar, age_years bigint, survival double, renewal_rate double
create macro herz_survival(lifetimes := null, years := 150) as table
from _result(_herz_survival_udf({
    lifetimes: _rows(lifetimes), years: years
}))
