"""Frames as pandas' readers return them give the clean frame's result, or say what to do."""

import io
import struct
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from pd_surveyq.design.columns import factorize
from tests.plain import ONE_STAGE, random_sample


@pytest.fixture(scope="module")
def clean():
    df = random_sample(8, strata=6, distinct=9000, replicates=4).sort_index()
    return df.assign(y=df["y"] / 4, g=df["g"].replace({"a": "café"}))


def answer(df, design=ONE_STAGE, column="y", by="g"):
    result = df.surveyq.design(**design).surveyq.quantile_se(column, [0.3, 0.5], by=by)
    return (
        result.drop(columns="column")
        .set_axis(range(result.shape[1] - 1), axis=1)
        .astype({0: object})
    )


def through_csv(text, encoding="utf-8", **options):
    return pd.read_csv(io.BytesIO(text.encode(encoding)), **options)


FORMS = {
    "text": lambda df: df.assign(y=df["y"].map(str, na_action="ignore"), w=df["w"].astype(str)),
    "padded": lambda df: df.assign(y=[f" {y}\xa0" if y == y else "  " for y in df["y"]]),
    "decimal": lambda df: df.assign(y=df["y"].map(Decimal), N=df["N"].map(Decimal)),
    "nullable": lambda df: df.convert_dtypes(),
    "arrow": lambda df: df.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda df: df.astype("category"),
    "object": lambda df: df.astype(object),
    "sparse": lambda df: df.astype({"y": "Sparse[float]", "w": "Sparse[float]"}),
    "narrow": lambda df: df.astype({"y": "float32", "w": "float16", "h": "int8", "psu": "uint64"}),
    "bytes": lambda df: df.assign(**{c: [str(x).encode() for x in df[c]] for c in ("y", "g", "h")}),
    "latin-1 bytes": lambda df: df.assign(g=df["g"].str.encode("latin-1")),
    "repeated index": lambda df: df.set_axis([0] * len(df)),
    "multiindex": lambda df: df.set_index(["h", "psu"], drop=False),
    "empty rows": lambda df: df.reindex(range(len(df) + 3)),
    "sas zeros": lambda df: df.astype({"h": float}).replace(0, 5.397605346934028e-79),
}
DESIGNS = {
    "clustered": ONE_STAGE,
    "weighted": {"weights": "w"},
    "simple": {},
    "replicated": {"weights": "w", "replicates": r"r\d", "scale": 0.3},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_a_column_changes_nothing(clean, form, design):
    found = answer(FORMS[form](clean), DESIGNS[design])
    pd.testing.assert_frame_equal(found, answer(clean, DESIGNS[design]))


def test_column_labels_need_not_be_strings(clean):
    numbered = clean[["w", "h", "psu", "N", "y", "g"]].set_axis(range(6), axis=1)
    design = {"weights": 0, "strata": 1, "clusters": np.int64(2), "fpc": 3}
    pd.testing.assert_frame_equal(answer(numbered, design, 4, 5), answer(clean))
    nested = pd.concat({"x": clean}, axis=1)
    design = {role: ("x", label) for role, label in ONE_STAGE.items()}
    pd.testing.assert_frame_equal(answer(nested, design, ("x", "y"), ("x", "g")), answer(clean))


def ibm_float(value):
    if np.isnan(value):
        return b"." + bytes(7)
    if value == 0:
        return bytes(8)
    exponent = int(np.floor(np.log2(abs(value)) / 4)) + 1
    mantissa = int(abs(value) * 16.0 ** (14 - exponent))
    return bytes([64 + exponent + 128 * (value < 0)]) + mantissa.to_bytes(7)


def transport_file(df):
    """Write numeric columns as a SAS version 5 transport file, in its 80-byte records."""

    def header(name, tail="0" * 30):
        return f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{tail}  ".encode()

    def records(data):
        return data + b" " * (-len(data) % 80)

    stamp = "01JAN20:00:00:00"
    fields = b"".join(
        struct.pack(">4h8s68xl52x", 1, 0, 8, k + 1, name.ljust(8).encode(), 8 * k)
        for k, name in enumerate(df)
    )
    return b"".join(
        [
            header("LIBRARY"),
            records(f"{'SAS':8}{'SAS':8}{'SASLIB':48}{stamp}{stamp}".encode()),
            header("MEMBER", "000000000000000001600000000140"),
            header("DSCRPTR"),
            records(f"{'SAS':8}{'DATA':8}{'SASDATA':48}{stamp}{stamp}".encode()),
            header("NAMESTR", f"000000{df.shape[1]:04}" + "0" * 20),
            records(fields),
            header("OBS"),
            records(b"".join(map(ibm_float, df.to_numpy(float).ravel().tolist()))),
        ]
    )


def test_a_sas_transport_files_zeros_are_zeros(clean):
    numeric = clean.drop(columns="g").astype(float)
    read = pd.read_sas(io.BytesIO(transport_file(numeric)), format="xport")
    for design in DESIGNS.values():
        pd.testing.assert_frame_equal(*(answer(df, design, by="psu") for df in (read, numeric)))
    result = read.surveyq.design(**ONE_STAGE).surveyq.median_se("ssu", where="psu == 0")
    assert result["n"][0] == len(clean.query("psu == 0 and w > 0"))


def test_nhanes_counts_only_the_examined(shared):
    df = pd.read_sas(shared / "data" / "DEMO_C.XPT").surveyq.design(weights="WTMEC2YR")
    assert df.surveyq.median_se("RIDAGEYR")["n"][0] == 9643


def test_stata_labels_work_as_ids_and_keys_and_are_refused_as_values(clean, tmp_path):
    coded = clean.assign(age=clean["ssu"] + 74, g=pd.Categorical(clean["g"]))
    labels = {"h": {0: "Zeeland", 1: "Utrecht"}, "psu": {0: "first"}, "age": {80: "80 or older"}}
    coded.to_stata(tmp_path / "f.dta", write_index=False, value_labels=labels, version=118)
    read = pd.read_stata(tmp_path / "f.dta")
    pd.testing.assert_frame_equal(answer(read), answer(clean))
    with pytest.raises(ValueError, match=r"'80 or older'.*convert_categoricals=False"):
        answer(read, column="age")


def test_the_election_studys_labelled_ages_are_refused(shared):
    design = {"weights": "V200010b", "strata": "V200010d", "clusters": "V200010c"}
    labelled, coded = (
        pd.read_stata(shared / "data" / "anes_2020.dta", convert_categoricals=convert)
        for convert in (True, False)
    )
    with pytest.raises(ValueError, match=r"80 or older.*convert_categoricals=False"):
        labelled.surveyq.design(**design).surveyq.median_se("V201507x")
    labelled["V201507x"] = coded["V201507x"]
    results = (
        df.surveyq.design(**design).surveyq.median_se("V201507x") for df in (labelled, coded)
    )
    pd.testing.assert_frame_equal(*results)


def test_excel_gives_the_same_and_a_title_row_is_named(clean, tmp_path):
    clean.to_excel(tmp_path / "f.xlsx", index=False, startrow=2)
    pd.testing.assert_frame_equal(
        answer(pd.read_excel(tmp_path / "f.xlsx", header=2)), answer(clean)
    )
    with pytest.raises(sq.DesignError, match=r"title.*skiprows="):
        answer(pd.read_excel(tmp_path / "f.xlsx"))


@pytest.mark.parametrize(
    ("write", "message", "cure"),
    [
        ({"sep": ";"}, "sep=';'", {"sep": ";"}),
        ({"sep": "\t"}, r"sep='\\t'", {"sep": "\t"}),
        ({"decimal": ","}, r"'\d+,\d+'.*decimal=", {"decimal": ","}),
        ({"na_rep": "."}, r"'\.' in \d+ rows.*na_values=", {"na_values": "."}),
        ({"na_rep": "n.a."}, r"'n.a.'.*na_values=", {"na_values": "n.a."}),
        ({"float_format": "{:,}".format}, r"'\d,\d{3}\.\d+'.*thousands=", {"thousands": ","}),
    ],
)
def test_a_misread_csv_names_the_option_that_mends_it(clean, write, message, cure):
    text = clean.to_csv(index=False, **write)
    with pytest.raises(ValueError, match=message):
        answer(through_csv(text))
    pd.testing.assert_frame_equal(answer(through_csv(text, **cure)), answer(clean))


def test_a_currency_sign_is_shown(clean):
    with pytest.raises(ValueError, match=r"'\$900'.*converters="):
        answer(clean.assign(y="$900"))


@pytest.mark.parametrize("title", ["Wages in 2020\n", "Wages in 2020" + "," * 11 + "\n"])
def test_a_title_above_a_csv_header_is_named(clean, title):
    with pytest.raises(sq.DesignError, match=r"title.*skiprows="):
        answer(through_csv(title + clean.to_csv(index=False)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_encoding_and_empty_lines_of_separators_change_nothing(clean, encoding):
    text = clean.to_csv(index=False) + ("," * 11 + "\r\n") * 3
    read = pd.read_csv(io.BytesIO(text.encode(encoding)), encoding=encoding)
    pd.testing.assert_frame_equal(answer(read), answer(clean))


@pytest.mark.parametrize("name", ["H", " h ", "\ufeffh", "ï»¿h"])
def test_a_name_that_differs_in_case_spaces_or_a_mark_is_offered(clean, name):
    with pytest.raises(sq.DesignError) as caught:
        answer(clean.rename(columns={"h": name}))
    assert f"Did you mean {name!r}" in str(caught.value)


def test_a_repeated_name_or_an_outcome_in_the_index_is_explained(clean):
    with pytest.raises(ValueError, match="2 columns are named 'y'"):
        answer(clean.rename(columns={"ssu": "y"}))
    with pytest.raises(ValueError, match="reset_index"):
        answer(clean.set_index("y"))


@pytest.mark.parametrize("twins", [("A", "a "), (1, "1"), ("\u00e9", "e\u0301")])
def test_ids_that_nearly_agree_draw_a_warning(twins):
    df = pd.DataFrame({"h": [*twins, *twins]})
    with pytest.warns(sq.SurveyWarning, match="case, padding or type") as caught:
        df.surveyq.design(strata="h")
    assert all(ascii(twin) in str(caught[0].message) for twin in twins)


def test_a_blank_id_is_a_missing_id():
    with pytest.raises(sq.DesignError, match="'h' is missing in 2 rows"):
        pd.DataFrame({"h": ["a", "a", " ", " "], "y": 1}).surveyq.design(strata="h")


def test_text_that_is_mostly_numbers_is_reported_when_no_column_is_named():
    numbers = [str(i) for i in range(60)]
    df = pd.DataFrame({"all": numbers, "most": [*numbers[1:], "."], "comma": "12,5", "none": "x"})
    with pytest.warns(sq.SurveyWarning, match="Left out 'most' and 'comma':"):
        assert df.surveyq.design().surveyq.median_se()["column"].tolist() == ["all"]
    with warnings.catch_warnings(action="error"):
        df[["all", "none"]].surveyq.design().surveyq.median_se()


def test_dates_have_no_total():
    df = pd.DataFrame({"day": pd.date_range("2020", periods=9)}).surveyq.design()
    with pytest.raises(ValueError, match="real numbers"):
        df.surveyq.total_se("day")


@pytest.mark.parametrize("ids", [[7 * 10**11, 5, 7 * 10**11, -3], [2.5, np.nan, -1.0, 2.5]])
def test_ids_that_come_in_long_runs_are_numbered_as_pandas_numbers_them(ids):
    column = pd.Series(np.repeat(ids, [3000, 40, 1, 4000]))
    for found, expected in zip(factorize(column), pd.factorize(column, sort=True), strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "twin", ["Café aide ", "café aide", "Cafe\u0301 aide", "Café\xa0 aide", "\ufeffCafé aide"]
)
def test_group_labels_that_nearly_agree_are_reported_by_name(twin, dtype):
    jobs = pd.Series(["Café aide", twin, "Cook"] * 40, dtype=dtype)
    df = pd.DataFrame({"y": range(120), "job": jobs}).surveyq.design()
    with pytest.warns(sq.SurveyWarning) as caught:
        assert len(df.surveyq.median_se("y", by="job")) == 3
    spelt = ascii if "\u0301" in twin else repr  # or the two would print the same
    assert all(spelt(label) in str(caught[0].message) for label in ("job", "Café aide", twin))
    with warnings.catch_warnings(action="error"):
        df[jobs != twin].surveyq.median_se("y", by="job")


def test_statas_missing_objects_are_explained_wherever_they_are_read(clean, tmp_path):
    gaps = clean.assign(x=clean["y"].mask(clean["ssu"] == 0), y=clean["y"].fillna(1))
    gaps.to_stata(tmp_path / "f.dta", write_index=False, version=118)
    raw = pd.read_stata(tmp_path / "f.dta", convert_missing=True)
    survey = raw.surveyq.design().surveyq
    for call in [
        lambda: survey.median_se("x"),
        lambda: survey.median_se("y", by="x"),
        lambda: survey.median_se("y", where="x > 1"),
        lambda: raw.surveyq.design(weights="x"),
        lambda: raw.surveyq.design(strata="x"),
    ]:
        with pytest.raises(ValueError, match=r"'x' holds Stata's.*convert_missing=False"):
            call()
    with pytest.warns(sq.SurveyWarning, match="Left out 'x'"):
        survey.median_se()


@pytest.mark.parametrize("extra", [np.nan, 0.5, -3.0, 1e15])
def test_many_float_codes_are_numbered_as_pandas_numbers_them(extra):
    values = np.append(np.random.default_rng(0).integers(7, 900, 6000) * 1.0, extra)
    codes, labels = factorize(pd.Series(values))
    expected = pd.factorize(values, sort=True)
    np.testing.assert_equal([codes, labels], list(expected))
