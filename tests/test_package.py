"""What a user meets first: the import and the demo."""

import subprocess
import sys
from pathlib import Path

import pd_surveyq as sq

ROOT = Path(__file__).resolve().parent.parent


def python(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)


def test_the_import_leaves_the_heavy_modules_for_later():
    loaded = python("-c", "import sys, pd_surveyq; print(*sys.modules)").stdout.split()
    heavy = {"scipy.special", "scipy.sparse", "matplotlib", "dask", "jinja2", "openpyxl"}
    assert "pd_surveyq.accessor" in loaded
    assert heavy & set(loaded) == set()


def test_the_demo_prints_each_occupations_median_and_says_that_it_is_simulated():
    done = python("-m", "pd_surveyq")
    lines = [line.strip() for line in done.stdout.splitlines()]
    raw = sq.datasets.earnings_sample()
    df = raw.surveyq.design(weights="weight", strata="stratum", clusters="psu")
    for row in df.surveyq.median_se("wage", by="occupation").itertuples():
        (line,) = (line for line in lines if line.startswith(f"{row.occupation} "))
        assert f"{row.estimate:.2f}" in line.split()
        assert line.endswith(" ok")
    assert "simulated" in done.stdout
    assert done.stderr == ""
