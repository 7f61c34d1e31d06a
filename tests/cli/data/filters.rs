//! Choosing and adding up rows, and columns of labels under other headings.

use super::{reading, warnings};
use crate::support::{Folder, assert_mentions};

const ROWS: &str =
    "country,part,sex,people\nFrance,,f,30\nFrance,,m,29\nFrance,Réunion,f,1\nItaly,,f,28\nItaly,,m,27\n";

fn people(keys: &str) -> Folder {
    let entry = format!("parameters.people = {{ over = 'country', file = 'p.csv', {keys} }}");
    let folder = reading(1, &format!("dimensions.country = ['France', 'Italy']\n{entry}"));
    folder.write("p.csv", ROWS);
    folder
}

#[test]
fn where_chooses_rows_and_sum_adds_them() {
    for (keys, france) in [
        ("where = { part = '', sex = 'F' }", 30.0),
        ("where = { part = '', sex = ['f', 'm'] }, sum = true", 59.0),
        ("sum = true", 60.0),
    ] {
        people(keys).assert_values(&[], &[("people['France']", france)]);
    }
}

#[test]
fn a_repeat_or_a_filter_that_matches_nothing_says_what_to_write() {
    for (keys, hint) in [
        ("", "where = { \"sex\" = \"f\" }"),
        ("where.sex = 'f'", "the column `part` tells the rows apart"),
        ("where.part = ['', 'Reunion']", "did you mean `Réunion`?"),
        ("where = { part = 'Réunion', sex = 'm' }", "among those that the rest of `where` keeps"),
        ("where.sexe = 'f'", "did you mean `sex`?"),
        ("where.sex = []", "matches no row"),
        ("cumulative = true", "not over time"),
    ] {
        people(keys).assert_refused(&[], &[hint]);
    }
}

#[test]
fn a_sum_warns_of_a_total_among_its_parts_and_of_a_part_that_drops_out() {
    let folder = people("where.part = '', sum = true");
    assert_eq!(warnings(&folder, &[]), "[]");
    folder.write("p.csv", format!("{ROWS}France,,both,59\nItaly,,both,55"));
    assert_mentions(&warnings(&folder, &[]), &["line 7: this row is the sum of the others"]);
    let folder = reading(2, "parameters.y = { over = 'time', file = 'y.csv', sum = true }");
    folder.write("y.csv", "step,place,y\n1,a,1\n1,b,2\n2,a,1");
    assert_mentions(&warnings(&folder, &[]), &["adds up 2 rows for `step 1` but 1 for `step 2`"]);
}

#[test]
fn a_dimension_and_a_single_number_take_filters_too() {
    let folder = people("");
    let flags = [
        "--set=dimensions.country={ file = 'p.csv', where.part = 'Réunion' }",
        "--set=parameters.people={ file = 'p.csv', where.country = 'Italy', sum = true }",
    ];
    folder.assert_values(&flags, &[("people", 55.0), ("sum(country == country)", 1.0)]);
}

#[test]
fn labels_are_found_under_another_heading_only_when_there_is_no_doubt() {
    let folder = people("");
    folder.write("p.csv", "name,people\nItaly,2\nFrance,1").assert_values(&[], &[("people['Italy']", 2.0)]);
    folder.write("p.csv", "born,lives,people\nItaly,France,2\nFrance,Italy,1");
    folder.assert_refused(&[], &["could both label the rows"]);
    folder.assert_values(&["--set=parameters.people.key={ country = 'lives' }"], &[("people['Italy']", 1.0)]);
    folder.write("p.csv", ",code,people\n1,2,5\n2,7,6");
    folder.assert_refused(&["--set=dimensions.country=[1, 2]"], &["has no column `country`"]);
}
