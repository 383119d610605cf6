"""A file that is cut short is refused wherever its form shows the cut, and a whole one never."""

import os

import numpy as np
import pyarrow as pa
import pyogrio
import pytest
import shapely
from exports import UTM, town

from carew_sql import InputError
from carew_sql.config.sections import File
from carew_sql.loading.files import csv_file
from carew_sql.loading.files.sources import read_source

MAINS, BREAKS = town(count=50, failure_count=60)


def rows(path):
    return read_source(path.parent, "pipes", File(source=path.name), ["ASSET"]).table


@pytest.mark.parametrize(
    "frame",
    [
        BREAKS[["ASSET", "BREAK_DATE"]],
        BREAKS[["ASSET", "X", "Y"]].assign(
            DAY=[f"{n % 12 + 1}/{n % 28 + 1}/2019" for n in range(60)]
        ),
        MAINS,
    ],
    ids=["a date last", "a short date last", "a shape last"],
)
def test_a_text_is_refused_if_cut_anywhere_in_a_row_and_read_if_only_its_line_break_is(
    tmp_path, frame
):
    text, path = frame.to_csv(index=False), tmp_path / "t.csv"
    start = text.rindex("\n", 0, -1) + 1
    for end in range(start + 1, len(text) - 1):
        path.write_text(text[:end])
        with pytest.raises(InputError, match=f"cut short: row {len(frame) + 1}"):
            rows(path)
    path.write_text(text[:-1])
    assert len(rows(path)) == len(frame)


@pytest.mark.parametrize("footer", ["Total,60", "(60 rows)", "Exported by the GIS"])
def test_a_footer_is_no_cut(tmp_path, footer):
    (tmp_path / "t.csv").write_text(BREAKS.to_csv(index=False) + footer)
    assert len(rows(tmp_path / "t.csv")) == 61


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text.encode() + bytes(40),
        lambda text: (text * 3).encode() + bytes(4096) + text.encode(),
        lambda text: f"{text}é,é".encode()[:-1],
        lambda text: text.encode("utf-16")[:-3],
    ],
    ids=["zeros at the end", "a lost block", "half a character", "half of UTF-16"],
)
def test_lost_bytes_are_refused(tmp_path, spoil):
    (tmp_path / "t.csv").write_bytes(spoil(BREAKS.to_csv(index=False)))
    with pytest.raises(InputError, match="cut short"):
        rows(tmp_path / "t.csv")


@pytest.mark.filterwarnings("ignore:Field .* of type Integer64")
@pytest.mark.parametrize(
    ("name", "part"),
    [
        *(("t.shp", f"t.{end}") for end in ("shp", "shx", "dbf")),
        *((name, name) for name in ("t.gpkg", "t.geojson", "t.xlsx", "t.ods", "t.parquet")),
        ("t.gdb", "t.gdb/a00000009.gdbtable"),
    ],
)
def test_other_formats_are_refused_at_any_cut(tmp_path, name, part):
    table = pa.Table.from_pandas(MAINS.drop(columns="WKT"))
    if name == "t.parquet":
        MAINS.to_parquet(tmp_path / name)
    elif name in ("t.xlsx", "t.ods"):
        pyogrio.write_arrow(table, tmp_path / name)
    else:
        table = table.append_column("g", [shapely.to_wkb(shapely.from_wkt(MAINS.WKT.to_numpy()))])
        shape = {"geometry_name": "g", "geometry_type": "LineString", "crs": UTM}
        pyogrio.write_arrow(
            table, tmp_path / name, driver="OpenFileGDB" * (name == "t.gdb") or None, **shape
        )
    assert len(rows(tmp_path / name)) == 50
    size = (tmp_path / part).stat().st_size
    if part != name or name == "t.shp":
        whole = (tmp_path / part).read_bytes()
        (tmp_path / part).write_bytes(whole[: size * 2 // 3].ljust(size, b"\0"))
        with pytest.raises(InputError, match="zero bytes"):
            rows(tmp_path / name)
        (tmp_path / part).write_bytes(whole)
    for end in sorted(np.random.default_rng(0).integers(1, size - 2, 6), reverse=True):
        os.truncate(tmp_path / part, end)
        with pytest.raises(InputError, match="cut short"):
            rows(tmp_path / name)


def test_the_first_page_of_a_map_service_is_refused(tmp_path):
    page = '{"type": "FeatureCollection", "features": [], "exceededTransferLimit": true}'
    (tmp_path / "t.geojson").write_text(page)
    with pytest.raises(InputError, match="only its first page"):
        rows(tmp_path / "t.geojson")


def test_a_value_past_the_limit_is_named_as_that(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_file, "LONGEST_VALUE", 200_000)
    (tmp_path / "t.csv").write_text(f"ASSET,NOTE\n1,a\n2,{'x' * 200_001}\n")
    with pytest.raises(InputError, match="row 3: a value has over 200,000 characters"):
        rows(tmp_path / "t.csv")
