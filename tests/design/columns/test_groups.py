import numpy as np
import pandas as pd
import pytest

from tests.plain import FIELDS

KEYS = {
    "column": lambda df: "sex",
    "columns": lambda df: ["occupation", "sex"],
    "series": lambda df: (df["age"] // 10).sample(frac=1, random_state=0),
    "bins": lambda df: pd.cut(df["age"], [0, 10, 30, 50, 99]),
    "array": lambda df: df["age"].to_numpy() > 40,
    "list of values": lambda df: df["sex"].tolist(),
    "function": lambda df: lambda label: label % 3,
    "mapping": lambda df: {label: label % 2 for label in df.index[:900]},
    "index level": lambda df: "worker",
    "mixed": lambda df: ["gappy", pd.cut(df["age"], [0, 10, 30, 99]), "kind"],
    "grouper": lambda df: pd.Grouper(key="day", freq="MS"),
}


@pytest.fixture
def df(wages):
    return wages.rename_axis("worker").assign(
        gappy=wages["sex"].where(wages["age"] > 30),
        kind=pd.Categorical(wages["sex"], ["male", "other", "female"]),
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(wages["age"] * 3, unit="D"),
    )


@pytest.mark.parametrize("sort", [True, False])
@pytest.mark.parametrize("key", KEYS)
def test_groups_are_those_of_pandas(df, key, sort):
    by = KEYS[key](df)
    expected = df.groupby(by, observed=True, sort=sort)["weight"].sum()
    result = df.surveyq.groupby(by, sort=sort).median_se("wage")
    if key == "grouper" and not sort:  # pandas sorts time bins regardless
        result = result.sort_values("day")
    np.testing.assert_allclose(result["weight_sum"], expected)
    labels = result.iloc[:, : expected.index.nlevels]
    assert labels.to_numpy().tolist() == expected.index.to_frame().to_numpy().tolist()


@pytest.mark.parametrize("observed", [True, False])
@pytest.mark.parametrize("dropna", [True, False])
def test_dropna_and_observed_act_as_in_pandas(df, dropna, observed):
    options = {"dropna": dropna, "observed": observed}
    expected = df.groupby(["kind", "gappy"], **options).size().reset_index(name="n")
    result = df.surveyq.groupby(["kind", "gappy"], **options).median_se("wage")
    pd.testing.assert_frame_equal(result[["kind", "gappy", "n"]], expected)


def test_each_kind_of_where_gives_the_same(df):
    youngest = 40
    mask = df["age"] >= youngest
    expected = df[mask].surveyq.median_se("wage")
    gappy = mask.astype("boolean").where(mask)
    for where in ("age >= @youngest", mask, mask[::-1], mask.tolist(), gappy, lambda d: d.age > 39):
        pd.testing.assert_frame_equal(df.surveyq.median_se("wage", where=where), expected)


def test_where_can_name_an_index_level_or_a_column_with_spaces(df):
    spaced = df.rename(columns={"age": "age in years"})
    result = spaced.surveyq.median_se("wage", where="worker < 900 and `age in years` > 30")
    assert result["n"][0] == ((df.index < 900) & (df["age"] > 30)).sum()


def test_margins_are_estimated_as_domains_of_their_own(df):
    result = df.surveyq.groupby(["gappy", "stratum"], margins=True).median_se("wage")
    assert result["gappy"].unique().tolist() == ["female", "male", "Total"]
    assert result["stratum"].tolist()[:8] == [*range(1, 8), "Total"]
    inside = df.dropna(subset="gappy")
    for by, rows in [
        ("gappy", "gappy != 'Total' and stratum == 'Total'"),
        ("stratum", "gappy == 'Total' and stratum != 'Total'"),
        (None, "gappy == 'Total' and stratum == 'Total'"),
    ]:
        expected = inside.surveyq.median_se("wage", by=by)
        np.testing.assert_array_equal(result.query(rows)[FIELDS], expected[FIELDS])


def test_the_total_covers_missing_keys_when_they_are_kept(df):
    result = df.surveyq.groupby("gappy", dropna=False, margins=True).median_se("wage")
    assert result["gappy"].isna().tolist() == [False, False, True, False]
    assert result["n"].iloc[-1] == len(df)


def test_a_group_called_total_is_refused_beside_margins(df):
    with pytest.raises(ValueError, match="'Total'"):
        df.replace({"sex": {"male": "Total"}}).surveyq.groupby("sex", margins=True).median_se(
            "wage"
        )


def test_groups_cannot_be_given_twice(df):
    with pytest.raises(ValueError, match="twice"):
        df.surveyq.groupby("sex").median_se("wage", by="occupation")
