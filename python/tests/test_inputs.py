"""Scenarios from text and dicts, and tables from frames and arrays."""

import io
import tomllib

import numpy as np
import pandas as pd
import pytest

import epiplan

AGES = ["young", "old"]


def model(parameter, outcome="x", labels=AGES):
    return epiplan.Scenario.from_dict(
        {
            "format": 1,
            "time": {"start": "2020-03-01", "steps": 3, "method": "difference"},
            "dimensions": {"age": labels},
            "parameters": {"x": parameter},
            "compartments": {"S": 1},
            "outcomes": {"read": outcome},
        }
    )


def read(*arguments, **more):
    return model(*arguments, **more).simulate().outcomes["read"]


def test_an_example_is_the_same_as_a_file_as_text_and_as_a_dict(root):
    for name in ("france-regions", "sri-lanka-districts", "policy-mix", "england-mobility"):
        path = root / "examples" / name / "scenario.toml"
        text = path.read_text()
        expected = epiplan.Scenario.load(path).simulate().outcomes
        assert epiplan.Scenario.from_toml(text, path.parent).simulate().outcomes == expected
        assert epiplan.Scenario.from_dict(tomllib.loads(text), path.parent).simulate().outcomes == expected


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"age": ["old", "young"], "x": [0.1 + 0.2, 1.234]}),
        pd.DataFrame({"age": ["old", "young"], "x": [0.1 + 0.2, 1.234]}, index=[7, 3]).convert_dtypes(),
        pd.DataFrame({"age": ["old", "young"], "x": [0.1 + 0.2, 1.234]}).set_index("age", drop=False),
        pd.Series({"old": 0.1 + 0.2, "young": 1.234}, name="x"),
        {"x": np.array([0.1 + 0.2, 1.234]), "age": pd.Categorical(["old", "young"])},
        np.array([("old", 0.1 + 0.2), ("young", 1.234)], [("age", "U5"), ("x", float)]),
        [{"age": ["old"], "x": [0.1 + 0.2]}, {"age": ["young"], "x": [1.234]}],
    ],
)
def test_a_table_is_matched_by_label_and_keeps_its_bits(table):
    # What the scenario says of a file's text has no bearing on numbers.
    parameter = {"over": "age", "file": table, "decimal": ",", "encoding": "utf-16le"}
    assert read(parameter) == {"young": 1.234, "old": 0.1 + 0.2}


@pytest.mark.parametrize(
    "source",
    [
        {"values": np.array([[1, 2], [3, 4]])},
        {"file": np.array([[1, 2], [3, 4]])},
        {"file": pd.DataFrame([[1.0, 2.0], [3.0, 4.0]])},
        {"file": pd.DataFrame([[3, 4], [1, 2]], index=[8, 7], columns=[7, 8])},
        {
            "file": pd.Series({(8, 7): 3, (7, 7): 1, (7, 8): 2, (8, 8): 4}, name="x").rename_axis(
                ["from", "to"]
            )
        },
    ],
)
def test_a_matrix_keeps_its_rows(source):
    assert read({"over": ["age", "age"], **source}, "x @ 1", ["7", "8"]) == {"7": 3, "8": 7}


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2020-03-01 23:00", periods=3, tz="America/Lima"),
        pd.period_range("2020-03-01", periods=3),
        np.arange("2020-03-01", "2020-03-04", dtype="datetime64[D]"),
    ],
)
def test_dates_are_matched_and_a_nan_is_a_gap(dates):
    table = pd.DataFrame({"date": dates, "x": [1, np.nan, 5]})[::-1]
    assert (
        read({"over": "time", "file": table, "gaps": "interpolate"}, "total(x * step)") == 1 + 2 * 3 + 3 * 5
    )


def test_a_frames_headings_are_never_a_row_of_a_matrix():
    # pandas takes the first row of a bare matrix for headings, and renames the second 0 to 0.1.
    frame = pd.read_csv(io.StringIO("0,0\n3,4"))
    for table in (frame, pd.DataFrame([[3, 4]], columns=[8, 9])):
        with pytest.raises(epiplan.InputError, match="not a 2 by 2 matrix"):
            read({"over": ["age", "age"], "file": table})


def test_an_index_of_dates_needs_no_name_and_a_column_may_be_the_labels():
    series = pd.Series([5, 3, 1], pd.date_range("2020-03-01", periods=3)[::-1], name="x")
    assert read({"over": "time", "file": series}, "total(x * step)") == 1 + 2 * 3 + 3 * 5
    assert read({"over": "age", "values": [1, 2]}, labels=pd.Series(AGES, [9, 4])) == {"young": 1, "old": 2}


def test_what_must_be_a_dict_says_so():
    for call in (epiplan.Scenario.from_dict, model(1).set, model(1).tables, model(1).sweep):
        with pytest.raises(epiplan.InputError, match="must be a dict, not a DataFrame"):
            call(pd.DataFrame({"x": [1, 2]}))


def test_awkward_labels_survive():
    labels = ["NA", "01000", "Korea, South", 'a;"b"\\', "=1+1", "9007199254740993", "Réunion 🙂"]
    table = pd.DataFrame({"age": [*labels[:5], 9007199254740993, labels[6]], "x": range(7)})
    totals = model({"over": "age", "file": table}, labels=labels).simulate().totals
    assert (totals["age"].tolist(), totals["value"].tolist()) == (labels, list(range(7)))


def test_a_table_stands_in_for_its_file(example, root):
    france, regions = example("france-regions"), pd.read_csv(root / "examples/france-regions/regions.csv")
    given = france.tables({"regions.csv": regions})
    few = regions[:3].copy()
    regions.iloc[:, 1] = 0
    assert given.solve().value == pytest.approx(france.solve().value, rel=1e-12)
    assert given.tables({"regions.csv": few}).solve().plan["region"].nunique() == 3
    assert "<regions.csv>" in given.simulate().to_dict()["provenance"]["inputs"]
    with pytest.warns(epiplan.ResultWarning, match="reads no file of that name: `region.csv`"):
        france.tables({"region.csv": regions}).check()


def test_a_change_of_directory_changes_no_file(root, tmp_path, monkeypatch):
    monkeypatch.chdir(root / "examples/france-regions")
    scenario = epiplan.Scenario.load(".")
    expected = scenario.simulate().value
    monkeypatch.chdir(tmp_path)
    (tmp_path / "regions.csv").write_text("nothing of use")
    assert scenario.simulate().value == expected


def test_an_error_shows_the_line_and_the_fix():
    with pytest.raises(epiplan.InputError) as caught:
        read(1, "total(Z) + x")
    assert all(part in str(caught.value) for part in ("<dict>:", 'read = "total(Z) + x"', "^", "help:"))


CYCLE = []
CYCLE.append(CYCLE)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"file": {"age": AGES, "x": [1, None]}}, "<parameters.x>, row 3: column `x` is blank"),
        ({"file": {"age": AGES, "x": [1, np.inf]}}, "holds `inf`, which is not a number"),
        ({"file": {"age": AGES, "x": [1, 2j]}}, "not a number, a date or text"),
        ({"file": {"age": AGES, "x": [1]}}, "is not a table"),
        ({"file": pd.DataFrame()}, "is empty"),
        ({"file": pd.Series([1, 2], AGES)}, "has no name"),
        ({"file": np.array([1, 2])}, "goes in `values`"),
        ({"file": np.broadcast_to(0.0, (4000, 4000))}, "more than the limit"),
        ({"values": pd.Series([1, 2], AGES[::-1])}, "ignore their labels"),
        ({"values": np.array([1, np.nan])}, "finite"),
        ({"values": np.array([1, 2], "timedelta64[ns]")}, "cannot be a duration"),
        ({"value": np.timedelta64(3, "W")}, "cannot be a duration"),
        (
            {"file": {"age": AGES, "x": np.array([1, np.timedelta64(2, "ns")], object)}},
            "not a number, a date",
        ),
        ({"values": None}, "`parameters.x.values` cannot be None"),
        ({"values": CYCLE}, "nested more deeply"),
    ],
)
def test_bad_values_are_refused_by_name(source, message):
    with pytest.raises(epiplan.InputError, match=message):
        read({"over": "age", **source})


def test_a_draw_with_no_value_is_refused(flu):
    with pytest.raises(epiplan.InputError, match="no value in the row 1"):
        flu.draws(pd.DataFrame({"beta": [0.3, np.nan, 0.5]}))


def test_an_index_of_plain_dates_needs_no_name(flu):
    days = pd.date_range("2020-03-01", periods=2, freq="7D")
    frames = [pd.DataFrame({"cases": [131, 509]}, index=index) for index in (days, days.date)]
    stamped, plain = (flu.tables({"cases.csv": own}).simulate().to_dict()["distance"] for own in frames)
    assert plain == stamped > 0
