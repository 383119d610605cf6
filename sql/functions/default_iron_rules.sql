-- The rules that fill in UtilNets' missing inputs, to copy and calibrate.
-- The first rule that fits a pipe's laying year and diameter gives the value.
from (
    values
    ('material', 'CI', null::bigint, 1964, null::bigint, null::bigint),
    ('material', 'UNKNOWN', null, null, null, null),
    ('iron', 'pit', null, 1929, null, null),
    ('iron', 'spun', null, null, null, null),
    ('wall_mm', '11', null, 1929, null, 124),
    ('wall_mm', '13', null, 1929, null, 224),
    ('wall_mm', '16', null, 1929, null, 349),
    ('wall_mm', '22', null, 1929, null, null),
    ('wall_mm', '9', null, null, null, 124),
    ('wall_mm', '10.5', null, null, null, 224),
    ('wall_mm', '13', null, null, null, 349),
    ('wall_mm', '18', null, null, null, null),
    ('depth_m', '1.5', null, null, null, null),
    ('trench_width_m', '0.7', null, null, null, 224),
    ('trench_width_m', '0.9', null, null, null, 349),
    ('trench_width_m', '1.2', null, null, null, null),
    ('working_pressure_m', '50', null, null, null, null),
    ('surge_pressure_m', '40', null, null, null, null),
    ('surges_per_year', '12', null, null, null, null),
    ('soil', 'loam', null, null, null, null),
    ('water', 'neutral', null, null, null, null),
    ('road_class', 'local', null, null, null, null),
    ('climate', 'temperate', null, null, null, null),
    ('bedding', 'supported', null, null, null, null),
    ('joint', 'rigid', null, 1954, null, null),
    ('joint', 'flexible', null, null, null, null)
) as defaults (input, value, from_year, to_year, from_diameter_mm, to_diameter_mm)
