//! Tables over two dimensions: long, wide and bare.

use serde_json::json;

use crate::support::{Folder, scenario};

fn square(labels: &str) -> Folder {
    scenario(
        "difference",
        1,
        &format!(
            "
        dimensions.age = {labels}
        parameters.M = {{ over = ['age', 'age'], file = 'm.csv' }}
        compartments.X = 1
        outcomes.m = 'M'"
        ),
    )
}

#[test]
fn every_layout_of_a_matrix_keeps_its_rows_as_rows() {
    let folder = square("['young', 'old']");
    for text in [
        "1,2.5\n3,4",
        "1;2,5\n3;4",
        "Contacts a day\n\n1\t2.5\n3\t4",
        " 1.0e+00   2.5e+00\n 3.0e+00   4.0e+00\n",
        ",young,old\nyoung,1,2.5\nold,3,4",
        "age,Old,Young\nyoung,2.5,1\nold,4,3",
        "old,young,who\n4,3,old\n2.5,1,young",
        ",who,young,old,Total\n0,old,3,4,7\n1,young,1,2.5,3.5\n2,Total,4,6.5,10.5",
        "old,young\n4,3\n2.5,1",
        "to,from,M\nold,old,4\nold,young,2.5\nyoung,old,3\nyoung,young,1",
    ] {
        let expected = json!({ "young": { "young": 1.0, "old": 2.5 }, "old": { "young": 3.0, "old": 4.0 } });
        assert_eq!(folder.write("m.csv", text).outcomes(&[])["m"], expected, "{text}");
    }
}

#[test]
fn a_matrix_of_the_wrong_shape_is_refused() {
    let folder = square("['young', 'old']");
    for (text, message) in [
        ("1,2\n3,4\n5,6", "not a 2 by 2 matrix"),
        ("1,2,3\n4,5,6", "not a 2 by 2 matrix"),
        ("1,2\n3,", "line 2: column 2 is blank"),
        (",young,elderly\nyoung,1,2\nold,3,4", "not a 2 by 2 matrix"),
        (",young,old\nyoung,1,2", "no value of `M` for `old`, `young`"),
        (",young,old,old\nyoung,1,2,2\nold,3,4,4", "the column `old` is repeated"),
        ("from,to,M\nyoung,old,1", "default = 0"),
    ] {
        folder.write("m.csv", text).assert_refused(&[], &[message]);
    }
}

#[test]
fn numeric_labels_are_not_confused_with_values_or_row_numbers() {
    let folder = square("[0, 1]");
    folder.write("m.csv", "1,1\n5,7").assert_values(&[], &[("M['1', '0']", 5.0)]);
    folder.write("m.csv", ",age,0,1\n0,1,5,7\n1,0,2,3").assert_values(&[], &[("M['1', '0']", 5.0)]);
    folder.write("m.csv", ",band,0,1\n0,1,5,7\n1,0,2,3").assert_refused(&[], &["could both label the rows"]);
}

#[test]
fn two_different_dimensions_may_be_long_or_wide_either_way() {
    let folder = scenario(
        "difference",
        1,
        "
        dimensions = { region = ['a', 'b'], age = ['young', 'old'] }
        parameters.people = { over = ['region', 'age'], file = 'p.csv' }
        compartments.X = 1
        outcomes.p = 'people'",
    );
    for text in [
        "age,region,people\nold,b,4\nyoung,a,1\nold,a,2\nyoung,b,3",
        "region,young,old\nb,3,4\na,1,2",
        "age,b,a\nold,4,2\nyoung,3,1",
    ] {
        let expected = json!({ "a": { "young": 1.0, "old": 2.0 }, "b": { "young": 3.0, "old": 4.0 } });
        assert_eq!(folder.write("p.csv", text).outcomes(&[])["p"], expected, "{text}");
    }
    folder.write("p.csv", "1,2\n3,4").assert_refused(&[], &["has no column `region`"]);
}
