"""A first guess gets the call to use."""

import pandas as pd
import pytest

GUESSES = {
    "mean": "mean_se",
    "sum": "total_se",
    "std": "'sd'",
    "agg": "estimate",
    "medain_se": "median_se",
}


@pytest.mark.parametrize(("guess", "cure"), GUESSES.items())
def test_a_pandas_name_is_no_alias(wages, guess, cure):
    for owner in (wages.surveyq, wages.surveyq.groupby("sex")):
        with pytest.raises(AttributeError, match=cure):
            getattr(owner, guess)


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda s: s.design(psu="establishment"), "clusters="),
        (lambda s: s.mean_se("wage", margins=True), "groupby"),
        (lambda s: s.compare("wage", "mean", between="sex"), "statistic='mean'"),
        (lambda s: s.compare("occupation", statistic="mean", between="sex"), "proportion"),
    ],
)
def test_a_wrong_argument_names_the_right_one(wages, call, cure):
    with pytest.raises((TypeError, ValueError), match=cure):
        call(wages.surveyq)


def test_the_accessor_shows_the_design(wages):
    assert "establishment: 60 PSUs" in repr(wages.surveyq)
    assert "establishment: 60 PSUs" in wages.surveyq._repr_html_()
    assert "no survey design" in repr(pd.DataFrame({"y": [1]}).surveyq)
