"""What each release pickled loads and works, wherever its classes stand today."""

import importlib
import pickle

import pytest

import pd_surveyq as sq
from pd_surveyq import old_paths
from pd_surveyq.methods.method import Method
from pd_surveyq.schemes.scheme import Scheme
from tests.design.samples import STORED
from tests.stored.pickled import OPTIONS, Unpickler


@pytest.fixture(params=sorted(STORED.glob("objects_v*.pickle")), ids=lambda path: path.stem)
def stored(request):
    with request.param.open("rb") as file:
        return Unpickler(file).load()


def test_the_public_names_and_options_are_todays(stored):
    today = vars(sq.simulation) | vars(sq.datasets) | vars(sq)
    assert len(stored["names"]) >= 26
    assert all(today[name] is each for name, each in stored["names"].items())
    for name, option in stored["options"].items():
        new = today[name](**OPTIONS.get(name, {}))
        assert option == new or (name == "Plan" and vars(option) == vars(new))
    assert [type(each) for each in stored["errors"]] == [sq.DesignError, sq.SurveyWarning]


def test_the_options_still_estimate(stored):
    df = stored["frames"][0].assign(N=500).surveyq.design(fpc="N", replace=True, strata=[])
    for name, option in stored["options"].items():
        if isinstance(option, Method | Scheme) and name in sq.__all__:
            old, new = (option, type(option)(**OPTIONS.get(name, {})))
            old, new = (df.surveyq.median_se("y", method=m, seed=1) for m in (old, new))
            assert old.equals(new)
        elif name in ("Correlation", "QuantileGroup", "Ratio", "ShareBelow", "ShareRatio"):
            assert df.surveyq.estimate("w", option)["se"].item() > 0


def test_frames_and_what_their_calls_returned_still_work(stored):
    parts = ("frames", "se", "designs", "summaries", "accessors", "groups")
    for df, se, design, summary, accessor, groups in zip(*map(stored.get, parts), strict=True):
        assert design == df.surveyq.metadata == accessor.metadata
        assert str(design.weights) in summary._repr_html_()
        assert groups.median_se("y")["se"].tolist() == pytest.approx(se)
        assert accessor.median_se("y", by="g")["se"].tolist() == pytest.approx(se)


def test_results_still_make_tables(stored):
    for result in stored["results"]:
        assert "parentheses" in str(result.surveyq.table())
    assert stored["dataset"]["se"].to_numpy().ravel().tolist() == stored["se"][0]
    assert 0 <= stored["simulation"].surveyq.to_xarray()["coverage"].item() <= 1
    assert "Total" in stored["cells"]


def test_options_of_the_first_release_keep_their_meaning(wages):
    stored = pickle.loads((STORED / "options_v1.pickle").read_bytes())
    schemes = [sq.BRR(fay=0.5), sq.Bootstrap(n=50), sq.Jackknife(), sq.RandomGroups(n=4)]
    assert stored[:6] == [*schemes, sq.Binned(50, origin=25), sq.Imputed(["a", "b"])]
    old = wages.surveyq.median_se("wage", method=stored[7], rule=stored[4], seed=1)
    method = sq.Woodruff(interval="beta", scheme="brr")
    new = wages.surveyq.median_se("wage", method=method, rule=sq.Binned(50, origin=25), seed=1)
    assert old["se"].item() == new["se"].item()
    assert stored[16] == sq.Design(weights="w", strata=("h",))


@pytest.mark.parametrize("old", old_paths.MOVED)
def test_each_old_path_leads_to_modules_that_exist(old):
    assert importlib.import_module(f"pd_surveyq.{old}")
    for place in old_paths.MOVED[old]:
        assert importlib.import_module(f"pd_surveyq.{place.partition(':')[0]}").__file__


def test_a_class_can_be_renamed_and_its_folder_gone(monkeypatch):
    monkeypatch.setitem(old_paths.MOVED, "gone.rules", ["core.rules:Binned as Bins", "errors"])
    from pd_surveyq.gone.rules import Bins, DesignError

    assert (Bins, DesignError) == (sq.Binned, sq.DesignError)
    with pytest.raises(ImportError):
        from pd_surveyq.gone.rules import Binned  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("pd_surveyq.gone.rule")
