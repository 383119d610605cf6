import pytest
from projects import write_project

from carew_sql import InputError
from carew_sql.refreshing import run_check

MISTAKES = [
    ("[pipes]\n", "databse = 'x'\n[pipes]\n", 'unknown key "databse". Did you mean "database"'),
    ('source = "breaks', 'sorce = "breaks', r'"sorce" under \[failures\]. Did you mean "source"'),
    ("diameter_mm =", "diamter_mm =", 'Did you mean "diameter_mm"'),
    ("failed_on =", "broke =", "lacks failed_on"),
    ("[pipes]", "deep = " + "[" * 2000 + "]" * 2000 + "\n[pipes]", "nested too deeply"),
    ("material =", "length_ft =", "both length_m and length_ft"),
    ("material =", "'my zone' =", "cannot name a column"),
    ("material =", "x =", "only one of x and y"),
    (
        "[failures]\n",
        "[failures]\nrecords_to = 'soon'\n",
        r"records_to under \[failures\] is 'soon'",
    ),
    ("[failures]\n", "[failures]\nrecords_from = 2010\nrecords_to = 2005\n", "is after records_to"),
    ("[pipes]\n", "[forecast]\nyears = 0\n[pipes]\n", "years under .* greater than 0"),
    ("[pipes]\n", "[forecast]\nmodel = 'poison'\n[pipes]\n", 'Did you mean "poisson"'),
    ("[pipes]\n", "[forecast]\nmodel = 'poisson'\noptions.pipe_rat = 1\n[pipes]\n", '"pipe_rate"'),
    ("[pipes]\n", "database = 'mart.duckdb'\n[pipes]\n", "is a schema's too"),
    ("[pipes]\n", "database = 'no/where.duckdb'\n[pipes]\n", "does not exist"),
    ("failed_on =", "records_from = 2010\nfailed_on =", r"goes under \[failures\]"),
    ("[pipes]\n", "[pipes\n", "not valid TOML.*line 1"),
    ("pipes.csv", "mains.csv", r"mains.csv cannot be read.*source under \[pipes\]"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES)
def test_a_mistake_is_named(tmp_path, old, new, message):
    config = write_project(tmp_path, "", "")
    config.write_text(config.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        run_check(config)


def test_a_missing_config_is_named(tmp_path):
    with pytest.raises(InputError, match=r"carew\.toml cannot be read"):
        run_check(tmp_path / "carew.toml")
