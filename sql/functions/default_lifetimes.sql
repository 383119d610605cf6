-- The ages that all, half and a tenth of a material's length reach, to copy and calibrate.
-- The row with no material is for any other.
from (
    values
    ('CI', 40, 100, 140),
    ('DI', 30, 90, 130),
    ('AC', 30, 75, 100),
    (null, 40, 100, 140)
) as defaults (material, life_100_years, life_50_years, life_10_years)
