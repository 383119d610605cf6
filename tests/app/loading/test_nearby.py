"""The distance from each pipe to the features of a layer."""

import json
import re

import numpy as np
import pyproj
import pytest
import shapely
from projects import small_town

import carew_sql
from carew_sql import InputError
from carew_sql.config.reading import read_config
from carew_sql.loading.cleaning import load_and_clean
from carew_sql.loading.places.nearby import distances_m

TO_DEGREES = pyproj.Transformer.from_crs(26917, 4326, always_xy=True)
SITES = '[nearby.sites]\nsource = "sites.csv"\ncolumns = { x = "e", y = "n" }\n'


def distances(config):
    with load_and_clean(read_config(config), config.parent).connection as con:
        return dict(con.sql("select pipe_id, sites_m from pipes").fetchall())


def with_places(config, columns):
    """The town with its lines replaced by these lines of [pipes.columns], and with no CRS."""
    text = re.sub(r"(?m)^geometry_wkt = .*", columns, config.read_text())
    config.write_text(text.replace('crs = "EPSG:26917"', ""))
    pipes = config.parent / read_config(config).pipes.source
    header, *rows = pipes.read_text().splitlines()
    rows = [f"{row},{540_000 + 100 * n},4810000" for n, row in enumerate(rows)]
    pipes.write_text("\n".join([f"{header.replace('wkt', 'unread')},e,n", *rows]))
    return config


def test_distances_agree_with_measuring_every_pair():
    random = np.random.default_rng(0)
    pipes = shapely.linestrings(random.uniform(0, 900, (300, 1, 2)) + random.uniform(0, 30, (2, 2)))
    features = shapely.from_wkt(
        [
            "MULTIPOINT (10 10, 800 90)",
            "MULTILINESTRING ((0 500, 100 600, 50 900), (900 900, 850 700))",
            "POLYGON ((200 200, 700 200, 700 700, 200 700, 200 200), "
            "(400 400, 600 400, 600 600, 400 400))",
        ]
    )
    for own in (features, *features[:, None]):
        expected = shapely.distance(pipes[:, None], own).min(axis=1)
        assert distances_m(pipes, own) == pytest.approx(expected)
    assert np.isnan(distances_m(np.array([None, pipes[0]]), features)).tolist() == [True, False]


def test_a_layer_in_degrees_is_measured_in_metres_from_the_line(tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": {"kind": kind},
            "geometry": {"type": "Point", "coordinates": TO_DEGREES.transform(540_010, north)},
        }
        for kind, north in (("hospital", 4_810_300), ("shop", 4_810_001))
    ]
    (tmp_path / "s.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    more = '[nearby.sites]\nsource = "s.geojson"\nwhere = "kind = \'hospital\'"\n'
    found = distances(small_town(tmp_path, more=more))
    assert found["P0"] == pytest.approx(300, abs=1.5)  # from its midpoint it would be 302.7
    assert found["P4"] == pytest.approx(np.hypot(390, 300), abs=1.5)


def test_a_pipe_without_a_line_is_measured_from_its_place(tmp_path):
    (tmp_path / "sites.csv").write_text("e,n\n540400,4810300\n")
    found = distances(with_places(small_town(tmp_path, more=SITES), 'x = "e"\ny = "n"'))
    assert (found["P0"], found["P4"]) == (500, 300)


@pytest.mark.parametrize(
    ("columns", "site", "message"),
    [
        ("", "540000,4810300", "neither lines nor places"),
        ('x = "e"\ny = "n"', "-80.5,43.4", r"Set crs under \[pipes\]"),
        ('x = "e"\ny = "n"', "4810300,540000", "km from the pipes"),
    ],
)
def test_a_layer_that_cannot_be_laid_over_the_pipes_is_refused(tmp_path, columns, site, message):
    (tmp_path / "sites.csv").write_text(f"e,n\n{site}\n")
    with pytest.raises(InputError, match=message):
        distances(with_places(small_town(tmp_path, more=SITES), columns))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (SITES.replace("nearby.sites", "nearby.length"), "that name is taken"),
        (SITES + 'wher = "e > 0"', 'Did you mean "where"'),
        (SITES + 'where = "e < 0"', "keeps none"),
        ('[nearby.sites]\nsource = "sites.csv"', "has no geometry"),
    ],
)
def test_a_mistake_in_the_section_is_named(tmp_path, more, message):
    (tmp_path / "sites.csv").write_text("e,n\n540000,4810300\n")
    with pytest.raises(InputError, match=message):
        distances(small_town(tmp_path, more=more))


def test_a_refresh_records_the_layer_and_regrades_when_it_changes(tmp_path):
    (tmp_path / "grades.csv").write_text("attribute,from_value,grade\nsites_m,0,5\nsites_m,50,1\n")
    config = small_town(tmp_path, more=SITES + '[grades]\nsource = "grades.csv"\n')
    for east, pipe in ((540_050, "P0"), (543_950, "P39")):
        (tmp_path / "sites.csv").write_text(f"e,n\n{east},4809995\n")
        with carew_sql.connect(carew_sql.refresh(config).database, read_only=True) as con:
            for grades in ("mart.pipe_grades", "pipe_grades()"):
                query = f"select pipe_id from {grades} where consequence_grade = 5"
                assert con.sql(query).fetchall() == [(pipe,)]
            query = "select distinct file from meta.run_inputs where source = 'nearby_sites'"
            assert con.sql(query).fetchall() == [("sites.csv",)]
