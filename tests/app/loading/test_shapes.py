"""Geometry in every form that a GIS exports, with and without its CRS; and coded domains."""

import json
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pyproj
import pytest
import shapely
from exports import UTM, in_degrees, loaded, matches, remarks, reprojected, town, truth

from carew_sql import InputError
from carew_sql.loading.places.geometry import Shapes
from carew_sql.loading.places.shape_formats import from_text, lines_of_collections

MAINS, BREAKS = town()
LINES, POINTS = shapely.from_wkt(MAINS.WKT.to_numpy()), shapely.points(BREAKS.X, BREAKS.Y)
MEASURED = {"columns": {"length_m": None, "geometry_wkt": "WKT"}}
SNAPPED = {"columns": {"pipe_id": None, "geometry_wkt": "SHAPE"}}
BY_XY = {"columns": {"pipe_id": None, "x": "X", "y": "Y"}}


def lengths(con):
    return con.sql("select length_m from pipes").df().length_m.to_numpy()


def esri(shape):
    at = shapely.get_coordinates(shape).tolist()
    own = {"paths": [at]} if len(at) > 1 else dict(zip("xy", at[0], strict=True))
    return json.dumps(own | {"spatialReference": {"wkid": 32633}})


FORMS = {
    "extended WKB": lambda s: shapely.to_wkb(
        shapely.set_srid(s, 32633), hex=True, include_srid=True
    ),
    "bytea": lambda s: ["\\x" + own.hex() for own in shapely.to_wkb(reprojected(s, 4326))],
    "GeoJSON": lambda s: shapely.to_geojson(reprojected(s, 4326)),
    "a dictionary": lambda s: [
        str(json.loads(own)) for own in shapely.to_geojson(reprojected(s, 4326))
    ],
    "Esri JSON": lambda s: list(map(esri, s)),
}


@pytest.mark.parametrize("form", FORMS)
def test_shapes_as_text_give_lengths_and_snap(tmp_path, form):
    mains, log = MAINS.assign(WKT=FORMS[form](LINES)), BREAKS.assign(SHAPE=FORMS[form](POINTS))
    con = loaded(tmp_path, mains, log, MEASURED, SNAPPED)
    assert lengths(con) == pytest.approx(80, abs=0.05)
    assert matches(con) == truth(BREAKS)


QUARTER = (30, 0, 30 / 2**0.5, 30 / 2**0.5, 0, 30)
ARC = "({} {}, {} {}, {} {})".format(*QUARTER)


@pytest.mark.parametrize(
    ("text", "length"),
    [
        (f"CIRCULARSTRING {ARC}", 15 * np.pi),
        (f"SRID=32633;COMPOUNDCURVE (CIRCULARSTRING {ARC}, (0 30, 0 40))", 15 * np.pi + 10),
        (struct.pack("<BIII6d", 1, 0x20000008, 32633, 3, *QUARTER).hex(), 15 * np.pi),
        (struct.pack(">BII6d", 0, 8, 3, *QUARTER).hex(), 15 * np.pi),
        ("GEOMETRYCOLLECTION (POINT (9 9), MULTILINESTRING ((0 0, 3 4), (9 0, 9 2)))", 7),
    ],
)
def test_curves_and_collections_have_the_length_of_their_lines(text, length):
    shapes = lines_of_collections(from_text(pa.array([text, "LINESTRING (0 0, 0 2)", None, "x"])))
    assert Shapes.of(shapes, None).lengths_m() == pytest.approx(
        [length, 2, np.nan, np.nan], 1e-3, nan_ok=True
    )


def test_a_shape_that_cannot_be_used_is_listed(tmp_path):
    mains, log = in_degrees(MAINS, BREAKS)
    mains.loc[[3, 4], "WKT"] = ["LINESTRING (13.5", "LINESTRING (13.5 151, 13.6 151)"]
    con = loaded(tmp_path, mains, log, MEASURED)
    listed = con.sql("select source_row, reason from data_issues where reason like '%geometry'")
    assert listed.fetchall() == [(5, "unreadable_geometry"), (6, "impossible_geometry")]


def test_shapes_in_two_crss_are_refused(tmp_path):
    mains = MAINS.assign(WKT=np.where(MAINS.index % 2, "SRID=32633;", "SRID=25833;") + MAINS.WKT)
    with pytest.raises(InputError, match="SRID 25833 and 32633"):
        loaded(tmp_path, mains, BREAKS, MEASURED)


def test_failures_and_polygons_with_no_crs_are_in_that_of_the_pipes(tmp_path):
    feet = "+proj=utm +zone=33 +datum=WGS84 +units=us-ft"
    west = shapely.box(399_000, 5_690_000, 402_100, 5_710_000)
    zones = pd.DataFrame({"NAME": ["west"], "WKT": [reprojected(west, feet).wkt]})
    zones.to_csv(tmp_path / "zones.csv", index=False)
    lookup = {"source": "zones.csv", "columns": {"zone": "NAME", "geometry_wkt": "WKT"}}
    mains = MAINS.assign(WKT=shapely.to_wkt(reprojected(LINES, feet)))
    log = BREAKS.assign(SHAPE=shapely.to_wkt(reprojected(POINTS, feet)))
    con = loaded(tmp_path, mains, log, MEASURED | {"crs": feet}, SNAPPED, lookups={"zones": lookup})
    assert matches(con) == truth(BREAKS)
    assert con.sql("select count(zone) from pipes").fetchall() == [(6 * 11,)]


@pytest.mark.parametrize("unknown", ["pipes", "failures"])
def test_web_mercator_with_no_crs_is_recognised_beside_degrees(tmp_path, unknown):
    own, other = (3857, 4326) if unknown == "pipes" else (4326, 3857)
    mains = MAINS.assign(WKT=shapely.to_wkt(reprojected(LINES, own), rounding_precision=8))
    log = BREAKS.assign(SHAPE=shapely.to_wkt(reprojected(POINTS, other), rounding_precision=8))
    con = loaded(tmp_path, mains, log, MEASURED, SNAPPED)
    assert lengths(con) == pytest.approx(80, abs=0.05)
    assert matches(con) == truth(BREAKS)
    assert f"crs under [{unknown}]" in remarks(con)["crs_inferred"]


def test_a_length_in_web_mercator_gives_way_to_the_true_one(tmp_path):
    mains = MAINS.assign(LENGTH_M=shapely.length(reprojected(LINES, 3857)))
    con = loaded(tmp_path, mains, BREAKS, {"crs": UTM, "columns": {"geometry_wkt": "WKT"}})
    assert lengths(con) == pytest.approx(80, abs=0.05)
    assert "1.60 times too long" in remarks(con)["web_mercator_length"]


@pytest.mark.parametrize("shift", [(33e6, 0), (0, 4e7), (0, -1.1e7)])
def test_coordinates_outside_their_crs_are_refused(tmp_path, shift):
    mains = MAINS.assign(WKT=shapely.to_wkt(shapely.transform(LINES, lambda at: at + shift)))
    with pytest.raises(InputError, match=r"not in its CRS.*crs under"):
        loaded(tmp_path, mains, BREAKS, MEASURED | {"crs": UTM})


def test_a_town_across_the_border_of_two_datum_shifts_is_not_torn():
    at = np.column_stack([2_570_000.0 + 100 * np.arange(300), np.full(300, 4_225_000.0)])
    chosen = pyproj.Transformer.from_crs(3004, 32633, always_xy=True).transform(*at.T)
    assert np.ptp(np.hypot(*np.diff(chosen))) > 1, "PROJ no longer changes its shift here"
    shapes = Shapes.of(shapely.linestrings(np.stack([at[:-1], at[1:]], axis=1)), pyproj.CRS(3004))
    in_utm = Shapes.of(shapely.points([[560e3, 4_225e3]]), pyproj.CRS(UTM)).plane()
    for found in (shapes.lengths_m(), shapely.length(shapes.on(in_utm).values)):
        assert found == pytest.approx(100, abs=0.05)
        assert np.abs(np.diff(found)).max() < 0.001


def test_a_failure_on_a_pipe_that_is_left_out_goes_to_no_other(tmp_path):
    beside = shapely.transform(LINES[:25], lambda at: at + np.array([0, 15]))
    private = MAINS[:25].assign(ASSET="X" + MAINS.ASSET[:25], WKT=shapely.to_wkt(beside))
    is_private = (BREAKS.Y < 5_700_100) & (BREAKS.index % 2 == 0)
    log = BREAKS.assign(Y=BREAKS.Y + 14 * is_private, ASSET=0)
    pipes = MEASURED | {"crs": UTM, "where": "ASSET like 'M%'"}
    con = loaded(
        tmp_path, pd.concat([MAINS, private]), log, pipes, {"columns": {"x": "X", "y": "Y"}}
    )
    assert matches(con) == truth(BREAKS[~is_private])
    count = con.sql("select count(*) from data_issues where reason = 'on_excluded_pipe'").fetchall()
    assert count == [(is_private.sum(),)]


SIZES = {100: 1, 150: 2, 200: 3, 300: 4}
KINDS = {"CI": 1, "DI": 2, "PVC": 3}


def coded_layer(path, kind, **options):
    columns = {"ASSET": MAINS.ASSET, "INSTALLED": MAINS.INSTALLED, "LENGTH_M": MAINS.LENGTH_M}
    codes = {"DIAMETER": MAINS.DIAMETER.map(SIZES), "MATERIAL": MAINS.MATERIAL.map(KINDS)}
    table = pa.table(columns | {name: pa.array(own).cast(kind) for name, own in codes.items()})
    table = table.append_column("shape", [shapely.to_wkb(LINES)])
    shape = {"geometry_name": "shape", "geometry_type": "LineString", "crs": UTM}
    pyogrio.write_arrow(table, path, "mains", **shape, **options)


@pytest.mark.parametrize("kind", [pa.int32(), pa.int64(), pa.float64(), pa.string()], ids=str)
def test_codes_are_read_by_their_meanings_and_an_unlisted_one_stays(tmp_path, kind):
    coded_layer(tmp_path / "m.gpkg", kind)
    with closing(sqlite3.connect(tmp_path / "m.gpkg")) as file, file:
        file.execute(
            "create table gpkg_data_columns (table_name, column_name, name, title, description, "
            "mime_type, constraint_name)"
        )
        file.execute(
            "create table gpkg_data_column_constraints (constraint_name, constraint_type, value, "
            "min, min_is_inclusive, max, max_is_inclusive, description)"
        )
        sizes = {f"{size} mm": code for size, code in SIZES.items()}
        for field, codes in (("DIAMETER", sizes), ("MATERIAL", {"CI": 1, "DI": 2})):
            described = (
                "insert into gpkg_data_columns values ('mains', ?1, null, null, null, null, ?1)"
            )
            file.execute(described, [field])
            file.executemany(
                "insert into gpkg_data_column_constraints "
                "values (?, 'enum', ?, null, null, null, null, ?)",
                [(field, str(code), meaning) for meaning, code in codes.items()],
            )
    con = loaded(tmp_path, None, BREAKS, {"source": "m.gpkg", "where": "MATERIAL <> 'DI'"})
    kept = MAINS[MAINS.MATERIAL != "DI"]
    expected = list(zip(kept.DIAMETER, kept.MATERIAL.replace("PVC", "3"), strict=True))
    assert con.sql("select diameter_mm, material from pipes").fetchall() == expected
