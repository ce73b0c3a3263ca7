"""Categories are matched by value, however a file or a library has spelled them."""

import datetime
import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ckmeans
from ckmeans import ClusteringWarning

DAYS = [datetime.date(2020, 1, 1), datetime.date(2021, 6, 30)]
SPELLINGS = {
    "postcodes": [[10115, 80331], ["10115", "80331"], [10115.0, 80331.0], [b"10115", b"80331"]],
    "days": [
        DAYS,
        np.array(DAYS, "M8[D]"),
        np.array(DAYS, "M8[ns]"),
        ["2020-01-01", "2021-06-30"],
        [datetime.datetime(2020, 1, 1), datetime.datetime(2021, 6, 30)],
    ],
    "truths": [[False, True], ["false", "TRUE"], [0, 1], np.array([False, True])],
}


@pytest.mark.parametrize("kind", SPELLINGS)
def test_every_spelling_matches_every_other(kind, tmp_path):
    for fitted, given in itertools.permutations(SPELLINGS[kind], 2):
        fit = ckmeans.kmodes({"c": fitted}, 2)
        fit.save(tmp_path / "model")
        for model in (fit, ckmeans.load(tmp_path / "model")):
            assert_array_equal(model.predict({"c": given}), fit.labels)
            assert model.transform({"c": given}).min(axis=1).tolist() == [0, 0]
        started = ckmeans.kmodes({"c": fitted}, init={"c": given[::-1]})
        assert started.labels.tolist() == [1, 0]


def test_texts_that_differ_stay_apart():
    fit = ckmeans.kmodes({"c": ["01", "1"]}, 2)
    assert fit.predict({"c": ["1", "01"]}).tolist() == [1, 0]
    with pytest.raises(ValueError, match="column 'c' of X has 1, which could be"):
        fit.predict({"c": [1]})


def test_a_column_of_another_kind_is_refused_with_both_types():
    fit = ckmeans.kmodes({"town": ["Bonn", "Ulm"]}, 2)
    with pytest.raises(TypeError, match=r"column 'town' of X holds int .* the fit had text"):
        fit.predict({"town": [53111, 89073]})


def test_mostly_new_values_warn_and_rare_ones_do_not(tmp_path):
    fit = ckmeans.kmodes({"grade": list("aaabbbc"), "size": list("ssslllm")}, 2, seed=0)
    fit.save(tmp_path / "model")
    for model in (fit, ckmeans.load(tmp_path / "model")):
        with pytest.warns(ClusteringWarning, match="column 'grade' of X .* such as 'A'"):
            labels = model.predict({"grade": list("AAb"), "size": list("ssl")})
        assert_array_equal(labels, fit.labels[[0, 0, 3]])
        model.predict({"grade": list("ccc"), "size": list("ssl")})  # seen, though in no centre
        model.predict({"grade": list("aaz"), "size": list("ssl")})


@pytest.mark.parametrize("odd", ["?", "1,200", "NA"])
def test_numbers_spoiled_by_one_cell_warn(odd):
    table = {"age": ["21", "22", odd, "61", "62", "21"], "x": np.arange(6.0)}
    with pytest.warns(ClusteringWarning, match="column 'age' counts as a category") as caught:
        guessed = ckmeans.kprototypes(table, 2, seed=0)
    assert f"{odd!r} in row 2" in str(caught[0].message)
    told = ckmeans.kprototypes(table, 2, categorical=["age"], seed=0)
    assert_array_equal(guessed.labels, told.labels)


def test_a_category_that_only_init_has_matches_no_row():
    yesterday = ckmeans.kmodes([["a", "x"], ["a", "x"], ["b", "y"], ["b", "y"]], 2)
    fit = ckmeans.kmodes([["c", "y"], ["a", "x"], ["c", "y"]], init=yesterday.centers)
    assert fit.labels.tolist() == [1, 0, 1]
    assert fit.centers.tolist() == [["a", "x"], ["c", "y"]]


def test_a_column_of_dates_gets_advice_on_dates():
    table = {"day": np.array(DAYS, "M8[s]"), "x": [1.0, 2.0]}
    for call in (ckmeans.kprototypes, ckmeans.kmeans):
        with pytest.raises(TypeError, match=r"column 'day' .* turn its dates or durations into"):
            call(table, 2)


def test_rows_as_mappings():
    fit = ckmeans.kprototypes({"x": [1, 2, 9, 10], "t": list("aabb")}, 2)
    assert fit.predict([{"x": 9, "t": "b"}]).tolist() == [1]
    assert fit.predict([{"t": "a", "x": 0}, {"t": "b"}]).tolist() == [0, 1]
    numbers = ckmeans.kmeans({"x": [1, 2, 9, 10], "y": [0, 1, 7, 9]}, 2)
    assert numbers.predict([{"y": 1, "x": 0}, {"y": 8, "x": 9}]).tolist() == [0, 1]


def read_back(folder):
    """One table, through each kind of file and each library."""
    pandas, polars, csv, parquet, _ = map(
        pytest.importorskip, ("pandas", "polars", "pyarrow.csv", "pyarrow.parquet", "openpyxl")
    )
    group = np.arange(24) % 3
    frame = pandas.DataFrame(
        {
            "postcode": pandas.array([10115, 80331, 50667], "Int64")[group],
            "town": pandas.Categorical(["Berlin", "München", "Köln"])[group],
            "day": np.array([*DAYS, datetime.date(1999, 12, 31)])[group],
            "member": group == 1,
            "spent": group + np.arange(24) / 100,
        }
    )
    frame.loc[4, "postcode"] = frame.loc[5, "town"] = None
    frame.to_csv(text := folder / "table.csv", index=False)
    frame.set_axis(frame.index**2).to_parquet(columnar := folder / "table.parquet")
    frame.to_excel(sheet := folder / "table.xlsx", index=False)
    nulls = csv.ConvertOptions(strings_can_be_null=True)
    return [
        frame,
        pandas.read_csv(text),
        pandas.read_csv(text, dtype_backend="pyarrow", engine="pyarrow"),
        pandas.read_csv(text, dtype={"postcode": str}, parse_dates=["day"]),
        pandas.read_parquet(columnar),
        pandas.read_excel(sheet),
        polars.read_csv(text),
        polars.read_csv(text, try_parse_dates=True),
        polars.read_parquet(columnar),
        polars.read_excel(sheet, engine="openpyxl"),
        csv.read_csv(text, convert_options=nulls),
        parquet.read_table(columnar),
    ]


def test_a_model_of_any_copy_of_a_table_predicts_the_same_on_every_other(tmp_path):
    tables = read_back(tmp_path)
    for fitted in tables:
        fit = ckmeans.kprototypes(
            fitted, 3, categorical=["postcode", "town", "day", "member"], seed=0
        )
        fit.save(tmp_path / "model")
        assert fit.sizes.tolist() == [8, 8, 8]
        for model, given in itertools.product((fit, ckmeans.load(tmp_path / "model")), tables):
            assert np.allclose(model.transform(given), fit.transform(fitted))
