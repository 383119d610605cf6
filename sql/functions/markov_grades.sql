-- The probability of each condition grade by age, and the failure rate, from a Markov model.
-- Returns: stratum varchar, age_years bigint, grade bigint, probability double,
-- failure_rate_per_km_year double
create macro markov_grades(model, max_age_years := 100) as table
from _result(_markov_grades_udf({model: _rows(model), max_age_years: max_age_years}))
