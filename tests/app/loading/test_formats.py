"""The demo town gives the same clean tables, and so the same mart, however its files are kept."""

import json
import shutil
import tomllib
import zipfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely
from postgres_server import PASSWORD

import carew_sql
from carew_sql import InputError
from carew_sql.config.reading import config_of
from carew_sql.config.sections import File
from carew_sql.loading.cleaning import load_and_clean
from carew_sql.loading.files import sources

DEMO = Path(__file__).parents[3] / "fixtures" / "demo_town"
PUBLIC = Path(__file__).parents[4] / "shared" / "data" / "formats"
UTM = "EPSG:32631"
MAINS, BREAKS = (
    pd.read_csv(DEMO / f"synthetic_{name}.csv", dtype=str) for name in ("mains", "breaks")
)
MAINS = MAINS.astype({"LENGTH": float, "DIAMETER": int}).drop(columns=["X", "Y"])
BREAKS = BREAKS.astype({"X": float, "Y": float}).query("REPORTED != '2019-02-30'")


def cleaned(folder, pipes=None, failures=None, **sections):
    """The settings that are given replace the demo's; a column of None is left unmapped."""
    settings = tomllib.loads((DEMO / "carew.toml").read_text())
    for name, frame, own in (("pipes", MAINS, pipes), ("failures", BREAKS, failures)):
        frame.to_csv(folder / f"{name}.csv", index=False)
        columns = settings[name]["columns"] | ({"x": None, "y": None} if name == "pipes" else {})
        columns |= (own or {}).get("columns", {})
        mapped = {ours: theirs for ours, theirs in columns.items() if theirs}
        sections[name] = (
            settings[name] | {"source": f"{name}.csv"} | (own or {}) | {"columns": mapped}
        )
    return load_and_clean(config_of(sections, folder), folder).connection


def tables(connection):
    queries = (
        "select * exclude (source_row, missing_years, geometry_wkt) from pipes order by pipe_id",
        "select pipe_id, failed_on, failure_type, x, y from failures order by all",
    )
    return [connection.sql(query).df().sort_index(axis=1) for query in queries]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return tables(cleaned(tmp_path_factory.mktemp("plain")))


def assert_same(connection, expected, metres=0.0):
    for found, wanted in zip(tables(connection), expected, strict=True):
        pd.testing.assert_frame_equal(found, wanted, rtol=0, atol=metres + 1e-6)


def moved(shapes, crs):
    transformer = pyproj.Transformer.from_crs(UTM, crs, always_xy=True)
    return shapely.transform(
        shapes, lambda points: np.column_stack(transformer.transform(*points.T))
    )


def write_layer(path, frame, shapes, crs=UTM, **options):
    table = pa.Table.from_pandas(frame, preserve_index=False).append_column(
        "shape", [shapely.to_wkb(moved(shapes, crs))]
    )
    kind = shapes[0].geom_type + " Z" * shapes[0].has_z
    pyogrio.write_arrow(table, path, geometry_name="shape", geometry_type=kind, crs=crs, **options)


LINES, POINTS = shapely.from_wkt(MAINS.WKT.to_numpy()), shapely.points(BREAKS.X, BREAKS.Y)
OWN_SHAPES = {"crs": None, "columns": {"geometry_wkt": None, "x": None, "y": None}}


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("t.shp", UTM),
        ("it's; é #1.shp", "EPSG:3857"),
        ("t.zip", UTM),
        ("t.gpkg", "+proj=utm +zone=31 +datum=WGS84 +units=us-ft"),
        ("t.geojson", "EPSG:4326"),
        ("t.gdb", UTM),
    ],
)
def test_gis_layers(tmp_path, expected, name, crs):
    settings = []
    for layer, frame, shapes in (
        ("mains", MAINS.drop(columns="WKT"), LINES),
        ("log", BREAKS, POINTS),
    ):
        path = tmp_path / (name if name.endswith(("gpkg", "gdb")) else layer + name)
        plain = path.with_name(f"{layer}.shp") if path.suffix in (".zip", ".shp") else path
        write_layer(
            plain,
            frame,
            shapes,
            crs,
            layer=layer,
            append=plain.exists(),
            driver="OpenFileGDB" if name == "t.gdb" else None,
        )
        parts = sorted(tmp_path.glob(f"{layer}.*"))
        if path.suffix == ".zip":
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                for part in parts:
                    archive.write(part, f"export/{part.name}")
        for part in parts if path.suffix == ".shp" else ():
            part.rename(path.with_suffix(part.suffix))
        settings.append(OWN_SHAPES | {"source": path.name})
    assert_same(cleaned(tmp_path, *settings), expected, metres=0.005)


def write_xls(path, frame):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([frame.columns, *frame.fillna("").itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def write_xlsx(path, frame):
    dated = {
        name: pd.to_datetime(frame[name]) for name in ("REPORTED", "ABANDONED") if name in frame
    }
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["An export"]}).to_excel(book, sheet_name="read me")
        frame.assign(**dated).to_excel(book, sheet_name="data", startrow=3, startcol=1, index=False)


def write_duckdb(path, frame):
    with duckdb.connect(path) as connection:
        connection.execute(
            "create table other as select 1; create schema gis; create table gis.t as from frame"
        )


WRITERS = {
    "tsv": lambda path, frame: frame.to_csv(path, sep="\t", index=False, encoding="utf-16"),
    "txt": lambda path, frame: frame.to_csv(
        path, sep=";", decimal=",", index=False, na_rep="<Null>"
    ),
    "xlsx": write_xlsx,
    "xls": write_xls,
    "ods": lambda path, frame: pyogrio.write_arrow(
        pa.Table.from_pandas(frame, preserve_index=False), path
    ),
    "dbf": lambda path, frame: pyogrio.write_arrow(
        pa.Table.from_pandas(frame, preserve_index=False), path, driver="ESRI Shapefile"
    ),
    "parquet": lambda path, frame: frame.to_parquet(path),
    "duckdb": write_duckdb,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_tables(tmp_path, expected, suffix):
    for name, frame in (("mains", MAINS), ("log", BREAKS)):
        WRITERS[suffix](tmp_path / f"{name}.{suffix}", frame)
    assert_same(
        cleaned(tmp_path, {"source": f"mains.{suffix}"}, {"source": f"log.{suffix}"}), expected
    )


def test_geoparquet_and_a_glob_of_yearly_files(tmp_path, expected):
    table = pa.Table.from_pandas(MAINS).append_column(
        "g", [shapely.to_wkb(moved(LINES, "OGC:CRS84"))]
    )
    geo = {"primary_column": "g", "columns": {"g": {"encoding": "WKB"}}}
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), tmp_path / "m.parquet")
    for number, (year, rows) in enumerate(BREAKS.groupby(BREAKS.REPORTED.str[:4])):
        columns = rows.columns[:: 1 if number % 2 else -1]
        rows[columns].rename(columns=str.lower if number % 3 else str).to_csv(
            tmp_path / f"log {year}.csv", index=False
        )
    found = cleaned(
        tmp_path, OWN_SHAPES | {"source": "m.parquet"}, {"source": "log *.csv", "crs": UTM}
    )
    assert_same(found, expected, metres=0.005)


def test_postgres(tmp_path, expected, postgres, postgres_server, monkeypatch):
    postgres.execute("""create table "Log's" (
        main_id text, reported date, asset text, status text, nature text, street text,
            x float8, y numeric)""")
    with postgres.cursor().copy("""copy "Log's" from stdin (format csv)""") as copy:
        copy.write(BREAKS.to_csv(index=False, header=False))
    source = {"source": postgres_server, "table": "public.Log's", "password_env": "OURS"}
    monkeypatch.setenv("OURS", PASSWORD)
    monkeypatch.delenv("PGPASSWORD")
    # Its rows are in another order, so of a failure logged twice the other row may be kept.
    found, keys = tables(cleaned(tmp_path, failures=source))[1], ["pipe_id", "failed_on"]
    assert found[keys].equals(expected[1][keys])
    assert (found == expected[1]).all(axis=1).mean() > 0.99
    monkeypatch.setenv("OURS", "guess-me")
    for settings in (source, source | {"source": postgres_server.replace("@", ":guess-me@")}):
        with pytest.raises(InputError, match="password") as caught:
            cleaned(tmp_path, failures=settings)
        assert "guess-me" not in str(caught.value)


def dates(spell):
    return lambda days: pd.to_datetime(days.where(days < "2100")).map(spell, na_action="ignore")


SPELLINGS = {
    "day first": dates(lambda day: f"{day:%d.%m.%Y}"),
    "month first, with a time": dates(lambda day: f"{day.month}/{day.day}/{day.year} 11:30:00 PM"),
    "a zone": dates(lambda day: f"{day:%Y-%m-%d}T23:30:00-08:00"),
    "month names": dates(lambda day: f"{day:%A, %B %d, %Y}"),
    "to the minute": dates(lambda day: f"{day:%Y%m%d}0830"),
    "serials": dates(lambda day: str((day - pd.Timestamp("1899-12-30")).days)),
    "epoch milliseconds": dates(lambda day: str(day.value // 10**6)),
    "epoch milliseconds of local midnight": dates(lambda day: str(day.value // 10**6 - 3_600_000)),
    "placeholders": lambda days: days.fillna("1899-12-30"),
    "zeros": lambda days: days.fillna("0"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates(tmp_path, expected, spelling):
    spell = SPELLINGS[spelling]
    MAINS.assign(LAID=spell(MAINS.LAID), ABANDONED=spell(MAINS.ABANDONED)).to_csv(
        tmp_path / "m.csv"
    )
    BREAKS.assign(REPORTED=spell(BREAKS.REPORTED)).to_csv(tmp_path / "b.csv")
    assert_same(cleaned(tmp_path, {"source": "m.csv"}, {"source": "b.csv"}), expected)


def test_two_digit_years_are_read_unless_the_century_is_in_doubt(tmp_path, expected):
    short = dates(lambda day: f"{day:%d-%b-%y}")
    BREAKS.assign(REPORTED=short(BREAKS.REPORTED)).to_csv(tmp_path / "b.csv")
    assert_same(cleaned(tmp_path, failures={"source": "b.csv"}), expected)
    MAINS.assign(LAID=short(MAINS.LAID)).to_csv(tmp_path / "m.csv")
    with pytest.raises(InputError, match=r"could be in 20\d\d or 19\d\d.*two_digit_years_from"):
        cleaned(tmp_path, {"source": "m.csv"})


def test_gdal_does_not_read_the_dates_of_geojson(tmp_path, expected):
    short = dates(lambda day: f"{day:%d/%m/%y}")(BREAKS.REPORTED)
    write_layer(tmp_path / "b.geojson", BREAKS.assign(REPORTED=short), POINTS, "EPSG:4326")
    assert_same(cleaned(tmp_path, failures=OWN_SHAPES | {"source": "b.geojson"}), expected, 0.005)


def test_a_spike_at_1900_means_no_date_unless_it_is_said_to_be_real(tmp_path, expected):
    MAINS.assign(LAID=MAINS.LAID.fillna("1900-01-01")).query(
        "not '1900-01-01' < LAID < '1911'"
    ).to_csv(tmp_path / "m.csv")
    query = "select count(*) from pipes where year(installed_on) = 1900"
    for more, count in (({}, 0), ({"placeholder_dates": []}, 25)):
        assert cleaned(tmp_path, {"source": "m.csv"} | more).sql(query).fetchall() == [(count,)]


def test_units_and_synonyms(tmp_path, expected):
    forms = ["DN{}", "{} mm", "Ø{}", "{}"]
    MAINS.assign(
        DIAMETER=[forms[n % 4].format(size) for n, size in enumerate(MAINS.DIAMETER)],
        LENGTH=(MAINS.LENGTH / 0.3048).map("{:.7f} ft".format, na_action="ignore"),
        MATERIAL=MAINS.MATERIAL.replace({"CI": " Cast  iron", "DI": "di"}),
    ).to_csv(tmp_path / "m.csv")
    assert_same(
        cleaned(tmp_path, {"source": "m.csv"}, materials={"CI": ["cast iron", "GG"]}), expected
    )
    MAINS[:4].assign(DIAMETER=['6"', '1 1/2"', "DN150", "8"]).to_csv(tmp_path / "m.csv")
    pd.DataFrame(
        [BREAKS.iloc[500].to_dict() | {"MAIN_ID": "M0001", "REPORTED": "2024-01-01"}]
    ).to_csv(tmp_path / "b.csv")
    inches = {"source": "m.csv", "columns": {"diameter_mm": None, "diameter_in": "DIAMETER"}}
    found = cleaned(tmp_path, inches, {"source": "b.csv", "where": None})
    assert found.sql("select list(diameter_mm) from pipes").fetchall() == [
        ([152.4, 38.1, 150, 203.2],)
    ]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857", "+proj=utm +zone=31 +units=ft"])
def test_lengths_of_multi_part_and_3d_lines_in_any_crs(tmp_path, crs):
    parts = [shapely.MultiLineString([line.coords[:2], line.coords[:0:-1]]) for line in LINES]
    shapes = shapely.force_3d(moved(np.array(parts), crs), 300)
    MAINS.assign(WKT=shapely.to_wkt(shapes, rounding_precision=10)).to_csv(tmp_path / "m.csv")
    found = cleaned(
        tmp_path, {"source": "m.csv", "crs": crs, "columns": {"length_m": None}}, {"crs": UTM}
    )
    lengths = found.sql("select length_m from pipes").df().length_m
    assert lengths.to_numpy() == pytest.approx(shapely.length(LINES)[: len(lengths)], rel=5e-4)


def test_failures_with_noisy_places_snap_to_their_true_pipes(tmp_path):
    found = cleaned(tmp_path, failures={"columns": {"pipe_id": None, "true_id": "MAIN_ID"}})
    rows = found.sql("""
        from failures
        where true_id in (select pipe_id from pipes where installed_on < failed_on
            and coalesce(removed_on >= failed_on, true))""").df()
    is_right = rows.pipe_id == rows.true_id
    assert len(rows) > 750
    assert is_right.mean() > 0.99
    assert is_right[~rows.is_snap_ambiguous].all()
    assert 0.5 < rows.snap_distance_m.median() < 2
    assert not found.sql(
        "from failures join pipes using (pipe_id) where failed_on < installed_on"
    ).fetchall()


def test_attributes_come_from_polygons(tmp_path):
    halves = np.array(
        [shapely.box(4e5, 4.7e6, 502_000, 4.9e6), shapely.box(502_000, 4.7e6, 6e5, 4.9e6)]
    )
    write_layer(
        tmp_path / "z.gpkg",
        pd.DataFrame({"NAME": ["west", "east"]}),
        shapely.segmentize(halves, 200),
        "EPSG:4326",
    )
    found = cleaned(tmp_path, lookups={"zones": {"source": "z.gpkg", "columns": {"zone": "NAME"}}})
    for table in ("pipes", "failures"):
        rows = found.sql(f"select distinct zone, x < 502000 from {table} order by 1").fetchall()
        assert rows == [("east", False), ("west", True)]


@pytest.mark.parametrize(
    ("name", "settings", "count", "years"),
    [
        ("Water Main Breaks_20251008.zip", {"failed_on": "date_break"}, 37_403, (1956, 2025)),
        ("WatermainBreaks_wgs84.zip", {"failed_on": "BREAK_DATE"}, 35_465, (1990, 2016)),
        (
            "TO_WatermainBreaks.xlsx",
            {"failed_on": "break date", "x": "X COORD", "y": "Y COORD"},
            35_465,
            (1990, 2016),
        ),
    ],
)
def test_public_logs_have_their_rows_dates_and_places(tmp_path, name, settings, count, years):
    if not PUBLIC.is_dir():
        pytest.skip("the public files are not at ../shared/data")
    # A main through a break that each file is known to hold, by longitude and latitude.
    east, north = (-114.046, 51.054) if "2025" in name else (-79.36855, 43.709734)
    (tmp_path / "m.csv").write_text(
        f'id,laid,wkt\n1,1901,"LINESTRING ({east} {north - 0.001}, {east} {north + 0.001})"'
    )
    sections = {
        "pipes": {
            "source": "m.csv",
            "columns": {"pipe_id": "id", "installed_on": "laid", "geometry_wkt": "wkt"},
        },
        "failures": {
            "source": str(PUBLIC / name),
            "columns": settings,
            "snap_m": 50,
            "crs": "EPSG:7991" if "x" in settings else None,
        },
    }
    found = load_and_clean(config_of(sections, tmp_path), tmp_path).connection
    query = (
        "select count(failed_on), (min(year(failed_on)), max(year(failed_on))) from judged_failures"
    )
    assert found.sql(query).fetchall() == [(count, years)]
    assert found.sql(
        "from failures where failed_on = '1991-12-20' or year(failed_on) = 2025"
    ).fetchall()


def test_public_weather_under_its_title_rows(tmp_path):
    if not PUBLIC.is_dir():
        pytest.skip("the public files are not at ../shared/data")
    columns = {"observed_on": "Date/Time", "temperature_c": "Mean Temp (°C)"}
    found = cleaned(
        tmp_path,
        weather={"source": str(PUBLIC / "eng-daily-01011994-12311994.csv"), "columns": columns},
    )
    assert found.sql(
        "select count(*), arg_min(temperature_c, observed_on) from weather"
    ).fetchall() == [(365, 1.4)]


@pytest.mark.slow
def test_a_mart_from_a_geopackage_and_a_workbook_is_that_from_csv(tmp_path):
    write_layer(tmp_path / "m.gpkg", MAINS, LINES)
    write_xlsx(tmp_path / "b.xlsx", BREAKS)
    text = (
        (DEMO / "carew.toml")
        .read_text()
        .partition("[weather]")[0]
        .replace('x = "X"\ny = "Y"\ng', "g")
    )
    text += '[forecast]\nmodel = "boosted"\ncompare = []\n'
    for name in ("mains", "breaks"):
        shutil.copy(DEMO / f"synthetic_{name}.csv", tmp_path)
    marts = []
    for own in (
        text,
        text.replace("synthetic_mains.csv", "m.gpkg").replace("synthetic_breaks.csv", "b.xlsx"),
    ):
        (tmp_path / "carew.toml").write_text(own)
        with carew_sql.connect(carew_sql.refresh(tmp_path).database) as connection:
            marts.append(connection.sql("from mart.pipe_forecasts").fetchall())
    assert marts[0] == marts[1]


def test_what_is_ambiguous_or_past_a_limit_is_refused_with_its_remedy(tmp_path, monkeypatch):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for sheet in ("2019", "2020"):
            BREAKS.to_excel(book, sheet_name=sheet)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(10**7))
    monkeypatch.setattr(sources, "HARMLESS_SIZE", 10**6)
    (tmp_path / "wide.csv").write_text(",".join(map(str, range(2001))))
    (tmp_path / "ru.csv").write_bytes("MAIN_ID,улица\n1,Ленинградский проспект\n".encode("cp1251"))
    for name in ("bad.xlsx", "bad.gpkg", "bad.parquet", "bad.zip", "bad.geojson", "bad.duckdb"):
        (tmp_path / name).write_text("nothing of the kind")
        with pytest.raises(InputError, match=name):
            cleaned(tmp_path, failures={"source": name})
    for settings, message in [
        ({"source": "two.xlsx"}, "Set sheet under .* 2019, 2020"),
        ({"source": "two.xlsx", "sheet": "2021"}, 'no sheet "2021"'),
        ({"source": "bomb.zip"}, "past the limit"),
        ({"source": "wide.csv"}, "the limit is 2,000"),
        ({"source": "ru.csv"}, "Set its encoding"),
        ({"source": "none*.csv"}, "matches no file"),
        ({"crs": "EPSG:4326"}, "not in its CRS"),
        ({"crs": "Mars"}, "CRS of failures.csv is not known"),
        ({"crs": "EPSG:32632", "columns": {"pipe_id": None}}, "no pipe nearby.*Check crs"),
    ]:
        with pytest.raises(InputError, match=message):
            cleaned(tmp_path, failures=settings)


def test_postgres_rows_are_read_whole_and_in_a_fixed_order(tmp_path, postgres, postgres_server):
    postgres.execute("create table wide (t int, note text, depth float8)")
    postgres.execute(
        "insert into wide values (2, repeat('x', 3000000), 0.1::float8 + 0.2), (1, '', 1)"
    )
    source = File(source=f"{postgres_server}?options=-cextra_float_digits%3D-5", table="wide")
    table = sources.read_source(tmp_path, "pipes", source, ()).table.to_pydict()
    assert (table["t"], len(table["note"][1]), float(table["depth"][1])) == (
        ["1", "2"],
        3e6,
        0.1 + 0.2,
    )
