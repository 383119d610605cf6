-- One row per material, and one for the whole network: the medians that fill missing values.
select
    material,
    grouping(material) = 1 as is_whole_network,
    quantile_disc(installed_on, 0.5) as installed_on,
    quantile_disc(length_m, 0.5) as length_m,
    quantile_disc(diameter_mm, 0.5) as diameter_mm
from checked_pipes
-- Medians are slow on a large network, and often nothing needs them.
where exists (
    from checked_pipes where installed_on is null or length_m is null or diameter_mm is null
)
group by rollup (material)
