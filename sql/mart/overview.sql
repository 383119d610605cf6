-- One row: what the mart is about, and the failures expected over the whole forecast.
select
    about.title, -- The title from the config.
    fits.records_from, -- The first day of the failure records.
    fits.records_to, -- The last day of those.
    fits.model, -- The selected model.
    totals.period_from, -- The first day of the forecast.
    totals.period_to, -- Its last day.
    totals.pipe_count, -- The pipes in service in it.
    totals.length_km, -- Their length.
    totals.expected_failures, -- Their failures, if none is renewed.
    totals.failures_p05, -- The low end of a 90 % interval that allows for mild and hard years.
    totals.failures_p95, -- The high end of that interval.
    about.crs -- The coordinate system of the pipes' places; null if it is not known.
from period_totals as totals
cross join about
cross join fits
where fits.is_selected
