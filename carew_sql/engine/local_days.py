"""Finds the local date of a time that is stored in UTC.

A GIS stores a date as its local midnight. East of Greenwich that is the day before in UTC.
"""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Ints

HOUR, DAY = 3600, 86_400
MOST_OFFSETS = 8  # that one zone has had, with summer time and the local mean time of old dates
EARLIEST_MIDNIGHT = 10 * HOUR  # in UTC, that of the easternmost zone


def local_days(seconds: Ints, zone: str | None = None) -> Ints:
    """Convert Unix times to local days since 1970.

    Without a `zone`, the UTC offset is inferred from the times by `midnight_offset`.
    """
    if zone is None:
        return (seconds + midnight_offset(seconds)) // DAY
    epoch, rules = datetime(1970, 1, 1, tzinfo=UTC), ZoneInfo(zone)
    distinct, position = np.unique(seconds, return_inverse=True)
    moments = (epoch + timedelta(seconds=n) for n in distinct.clip(-6e10, 2.5e11).tolist())
    offsets = [
        (own.astimezone(rules).utcoffset() or timedelta()).total_seconds() for own in moments
    ]
    return (seconds + np.array(offsets, np.int64)[position]) // DAY


def utc_dates(times: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert zoned timestamps to dates by `local_days`, ignoring the zone they are shown in."""
    seconds = pc.floor_temporal(times.cast(pa.timestamp(times.type.unit)), unit="second")
    numbers = seconds.cast(pa.timestamp("s")).cast(pa.int64())
    days = local_days(numbers.fill_null(0).to_numpy()).astype(np.int32)
    return pa.chunked_array([pa.array(days, pa.date32(), mask=times.is_null().to_numpy())])


def midnight_offset(seconds: Ints) -> int:
    """The seconds by which local time is ahead of UTC, if these times are mostly local midnights
    east of Greenwich; otherwise 0.

    Such times fall on a few times of day, all within three hours. Newer rows may have real times.
    """
    moments = np.unique(seconds)
    times, counts = np.unique(moments % DAY, return_counts=True)
    if len(moments) <= max(3, len(times)):
        return 0
    if len(times) > MOST_OFFSETS:
        is_common = counts >= max(5, 0.05 * len(moments))
        times = times[is_common] if counts[is_common].sum() >= 0.3 * len(moments) else times[:0]
    times = times[times > 0]  # midnight in UTC is on the right day at any offset
    if not len(times) or times[0] < EARLIEST_MIDNIGHT or times[-1] - times[0] > 3 * HOUR:
        return 0
    offset, midnights = int(DAY - times[0]), moments[np.isin(moments % DAY, times)]
    # Dates that are known only roughly are put on the first of a month, never on its last day.
    before, after = (_share_on_first_of_month(midnights + shift) for shift in (0, offset))
    if abs(after - before) > 0.25:
        return offset if after > before else 0
    return offset if times[-1] > 12 * HOUR or _is_southern_summer_time(midnights) else 0


def _share_on_first_of_month(seconds: Ints) -> float:
    days = (seconds // DAY).astype("datetime64[D]")
    return float(np.mean(days == days.astype("datetime64[M]")))


def _is_southern_summer_time(seconds: Ints) -> bool:
    """Midnight in New Zealand and noon in London are both 11:00 and 12:00 in UTC. The earlier
    time is that of summer, which tells them apart."""
    times = seconds % DAY
    months = (seconds // DAY).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
    is_southern = np.isin(months[times < times.max()], (9, 10, 11, 0, 1, 2))
    return bool(len(is_southern) and is_southern.mean() > 0.7)
