"""Worker processes and the progress line."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import pd_surveyq as sq
from pd_surveyq import progress
from pd_surveyq.simulation import Plan, simulate
from pd_surveyq.simulation.workers import Workers

NUMBERS = pd.DataFrame({"y": range(200)})
PROCESS_ID = "__import__('os').getpid()"


def test_work_is_done_in_other_processes_which_then_end():
    with Workers(2) as pool:
        first, *others = pool.map(eval, [PROCESS_ID] * 8)
        processes = [worker._process for worker in pool._started]
    assert first == os.getpid()
    assert set(others) == {process.pid for process in processes}
    assert all(process.poll() is not None for process in processes)


def test_a_short_run_starts_no_process():
    with Workers(None) as pool:
        assert set(pool.map(eval, [PROCESS_ID] * 8)) == {os.getpid()}


def test_work_that_cannot_be_sent_is_done_here_and_its_errors_are_raised():
    with Workers(2) as pool:
        with pytest.warns(sq.SurveyWarning, match="workers=1"):
            assert list(pool.map(lambda x: 6 // x, [1, 2, 3])) == [6, 3, 2]
        with pytest.raises(ZeroDivisionError):
            list(pool.map(lambda x: 6 // x, [1, 2, 0]))


def test_a_worker_s_failure_is_reported_with_its_cause():
    only_elsewhere = f"1 // ({PROCESS_ID} == {os.getpid()})"
    ends_elsewhere = f"{PROCESS_ID} == {os.getpid()} or __import__('os')._exit(1)"
    with Workers(2) as pool:
        with pytest.warns(sq.SurveyWarning, match="ZeroDivisionError"):
            assert list(pool.map(eval, [only_elsewhere] * 3)) == [1] * 3
        with pytest.raises(NameError):
            list(pool.map(eval, ["1", "2", "unknown"]))
        with pytest.warns(sq.SurveyWarning, match="ended early"):
            assert list(pool.map(eval, [ends_elsewhere] * 4)) == [True] * 4


def test_a_script_without_a_main_guard_runs_once_and_workers_change_nothing(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import sys, warnings\n"
        f"sys.path.insert(0, {str(Path(sq.__file__).parent.parent)!r})\n"
        "import pandas as pd, pd_surveyq as sq\n"
        "warnings.simplefilter('error', sq.SurveyWarning)\n"
        "open('runs', 'a').write('x')\n"
        "results = [sq.simulation.simulate(\n"
        "    pd.DataFrame({'y': range(200)}), 'y', plan=sq.simulation.Plan(n=30), seed=5,\n"
        "    by=lambda row: row % 2, method=['woodruff', 'true-variance'], samples=40,\n"
        "    truth_samples=1600, workers=workers) for workers in (1, 2)]\n"
        "pd.testing.assert_frame_equal(*results, check_exact=True)\n"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "runs").read_text() == "x"


def test_progress_shows_only_on_long_runs_and_can_be_turned_off(monkeypatch, capsys):
    def printed(**options):
        simulate(NUMBERS, "y", plan=Plan(n=9), samples=4, **options)
        return capsys.readouterr().err

    monkeypatch.setattr(progress, "QUIET_FOR", 1e6)
    assert not printed()
    monkeypatch.setattr(progress, "QUIET_FOR", 0)
    assert re.search("methods: 1 of 4 in .* s, about .* s left", text := printed())
    assert "methods: 4 of 4" in text
    assert not printed(progress=False)
