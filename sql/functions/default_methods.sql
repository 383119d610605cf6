-- The methods of rehabilitation and their costs, to copy and calibrate.
-- A row holds from its diameter up, for the materials that it lists or else for all.
select
    method,
    from_diameter_mm::double as from_diameter_mm,
    cost_per_m::double as cost_per_m,
    life_years::double as life_years,
    failure_reduction::double as failure_reduction,
    technique_score::double as technique_score,
    materials
from (
    values
    ('replace', 0, 600, 100, 0.95, 3, null),
    ('replace', 125, 700, 100, 0.95, 3, null),
    ('replace', 175, 800, 100, 0.95, 3, null),
    ('replace', 275, 1000, 100, 0.95, 3, null),
    ('replace', 375, 1400, 100, 0.95, 3, null),
    ('replace', 550, 2200, 100, 0.95, 3, null),
    ('reline', 125, 500, 50, 0.8, 1, 'CI, DI, AC, STEEL'),
    ('reline', 175, 560, 50, 0.8, 1, 'CI, DI, AC, STEEL'),
    ('reline', 275, 660, 50, 0.8, 1, 'CI, DI, AC, STEEL'),
    ('reline', 375, 850, 50, 0.8, 1, 'CI, DI, AC, STEEL'),
    ('reline', 550, 1300, 50, 0.8, 1, 'CI, DI, AC, STEEL')
) as defaults (
    method, from_diameter_mm, cost_per_m, life_years, failure_reduction, technique_score, materials
)
