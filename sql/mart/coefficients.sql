-- One row per model, stratum and term.
select
    model, -- The model.
    stratum, -- The group of pipes that was fitted, or all.
    term, -- A covariate, a level of one (material=DI), or a parameter of the model.
    estimate, -- Per unit of the covariate; a level's is against the one not listed.
    std_error, -- The standard error of the estimate.
    p_value, -- Wald test that a coefficient is 0, or that a shape is 1.
    ci_low, -- The low end of the estimate's 95 % interval.
    ci_high, -- The high end of the estimate's 95 % interval.
    rate_ratio, -- The factor on the failure rate, per unit or for the level.
    rate_ratio_low, -- The low end of that factor's 95 % interval.
    rate_ratio_high -- The high end of that factor's 95 % interval.
from terms
