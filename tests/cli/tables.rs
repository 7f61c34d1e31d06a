//! CSV and TSV tables as people save them.

use serde_json::{Value, json};

use crate::support::{Folder, assert_mentions, scenario, shared};

const PLAIN: &str = "region,people,icu_beds\nCorse,344679,16.5\nÎle-de-France,12278210,1140\n";

pub fn regions() -> Folder {
    scenario(
        "difference",
        1,
        "
        dimensions.region = ['Corse', 'Île-de-France']
        parameters.people = { over = 'region', file = 'regions' }
        parameters.icu_beds = { over = 'region', file = 'regions' }
        compartments.X = 1
        outcomes = { p = 'people', b = 'icu_beds' }",
    )
}

pub fn figures() -> Value {
    json!({ "p": { "Corse": 344679.0, "Île-de-France": 12278210.0 }, "b": { "Corse": 16.5, "Île-de-France": 1140.0 } })
}

#[test]
fn separators_number_formats_and_clutter_do_not_change_the_figures() {
    let folder = regions();
    for text in [
        PLAIN,
        &PLAIN.replace(',', "\t"),
        &PLAIN.replace(',', " | "),
        &PLAIN.replace('\n', "\r\n"),
        &PLAIN.replace('\n', "\r"),
        &PLAIN.replace('\n', ",,\n\n,,,,\n"),
        &PLAIN.replace("16.5", "16.5,"),
        &PLAIN.replace('Î', "I\u{302}"),
        &PLAIN.to_uppercase(),
        &format!("sep=;\n{}", PLAIN.replace(',', ";")),
        &format!("Beds, by region\n\n{PLAIN}Total,12622889,1156.5\nSource: a survey\n"),
        "region;people;icu_beds\nCorse;344.679;16,5\nÎle-de-France;12.278.210;1.140",
        "region;people;icu_beds\nCorse;344\u{202f}679;16,5\nÎle-de-France;12\u{a0}278\u{a0}210;1 140",
        "region,people,icu_beds\nCorse,\"344,679\",16.5\nÎle-de-France,\"12,278,210\",\"1,140\"",
        ",ICU beds, Region ,note,People\n0,1.14E+03, \"île-de-france\" ,\"a,\nb\",12278210\n1,16.5,Corse ,,344679",
    ] {
        assert_eq!(folder.write("regions", text).outcomes(&[]), figures(), "{text}");
    }
}

#[test]
fn encodings_do_not_change_the_figures() {
    let (folder, marked) = (regions(), format!("\u{feff}{PLAIN}"));
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(PLAIN, u16::to_le_bytes),
    ] {
        assert_eq!(folder.write("regions", bytes).outcomes(&[]), figures());
    }
    let result =
        folder.write("regions", PLAIN.chars().map(|c| c as u8).collect::<Vec<_>>()).json(&["simulate", "."]);
    assert_eq!(result["outcomes"], figures());
    assert_mentions(&result["warnings"].to_string(), &["Windows-1252"]);
}

#[test]
fn another_code_page_must_be_named() {
    let folder = scenario(
        "difference",
        1,
        "dimensions.city.file = 'c.csv'\ncompartments.X = 1\noutcomes.y = { over = 'city', value = 1 }",
    );
    folder.write("c.csv", b"city\n\xca\xe8\xbf\xe2\n").assert_refused(&[], &["c.csv, line 2", "encoding = "]);
    assert_eq!(
        folder.outcomes(&["--set", "dimensions.city.encoding=windows-1251"])["y"],
        json!({ "Київ": 1.0 })
    );
}

#[test]
fn a_missing_repeated_or_blank_entry_is_named() {
    let folder = regions();
    for (right, wrong, message) in [
        ("Corse,344679,16.5\n", "", "no value of `people` for `Corse`"),
        ("Corse", "Corsee", "it has `Corsee`"),
        ("1140\n", "1140\ncorse,1,2\n", "line 4: `Corse` is repeated (first at 2)"),
        ("344679", "", "line 2: column `people` is blank"),
        ("344679", "NA", "line 2: column `people` holds `NA`"),
        ("344679", "12 (est.)", "holds `12 (est.)`"),
        ("Corse", "", "line 2: column `region` is blank"),
        ("344679", "344,679", "line 2: the row has 4 fields"),
        ("344679,", "", "line 2: the row has 2 fields"),
        ("Corse", "\"Corse", "line 2: a quotation mark"),
        ("people", "peple", "did you mean its column `peple`?"),
        ("icu_beds", "people", "the column `people` is repeated"),
        (PLAIN, "region,people,icu_beds", "no rows under the header"),
        (PLAIN, "", "is empty"),
    ] {
        folder
            .write("regions", PLAIN.replace(right, wrong))
            .assert_refused(&[], &["regions", message, "scenario.toml:6:"]);
    }
}

#[test]
fn a_stray_separator_cannot_hide_in_an_empty_last_column() {
    let text = "region,people,icu_beds,note\nCorse,344,679,16.5,\nÎle-de-France,12278210,1140,\n";
    regions().write("regions", text).assert_refused(&[], &["line 2: the row has 5 fields"]);
}

#[test]
fn a_mark_that_could_be_either_is_asked_for() {
    let folder = regions();
    folder.write("regions", "region;people;icu_beds\nCorse;1.234;1\nÎle-de-France;5;2");
    folder.assert_refused(&[], &["`1.234`", "decimal mark or a thousands mark"]);
    folder.assert_values(&["--set", "parameters.people.decimal=,"], &[("people['Corse']", 1234.0)]);
    folder.assert_values(&["--set", "parameters.people.decimal=."], &[("people['Corse']", 1.234)]);
    folder.write("regions", "region;people;icu_beds\nCorse;1.5;1\nÎle-de-France;2,5;2");
    folder.assert_refused(&[], &["line 3", "does not use the same decimal mark"]);
}

#[test]
fn rows_that_the_scenario_does_not_list_are_left_out_with_a_warning() {
    let result = regions().write("regions", format!("{PLAIN}Bretagne,1,2\n")).json(&["simulate", "."]);
    assert_eq!(result["outcomes"], figures());
    assert_mentions(&result["warnings"].to_string(), &["left out the rows of `Bretagne`"]);
}

#[test]
fn a_dimension_from_a_file_notices_totals_and_repeats() {
    let folder = scenario("difference", 1, "dimensions.region.file = 'r.csv'\ncompartments.X = 1");
    let rows = "region,people\na,1\nb,2\nc,4\n";
    let check = folder.write("r.csv", format!("{rows}Total,7")).json(&["check", "."]);
    assert_eq!(check["dimensions"]["region"], 3);
    assert_mentions(&check["warnings"].to_string(), &["taken for a total"]);
    let check = folder.write("r.csv", format!("{rows}France,7")).json(&["check", "."]);
    assert_mentions(&check["warnings"].to_string(), &["`France` is the sum of the other rows"]);
    folder.write("r.csv", format!("{rows}A,9")).assert_refused(&[], &["line 5: `A` is repeated"]);
    assert_eq!(
        folder.json(&["check", ".", "--set", "dimensions.region.distinct=true"])["dimensions"]["region"],
        3
    );
}

#[test]
fn the_published_tables_of_the_united_states_keep_their_codes() {
    let Some(data) = shared("data/formats") else { return };
    scenario("difference", 1, "
        dimensions.state = { file = 'geodata_USA.csv', column = 'subpop' }
        parameters.population = { over = 'state', file = 'geodata_USA.csv' }
        parameters.amount = { over = ['state', 'state'], file = 'mobility_USA.csv', key = ['ori', 'dest'], default = 0 }
        compartments.X = 1")
    .assert_values(&["--data", data.to_str().unwrap()], &[
        ("sum(population)", 324697795.0),
        ("population['01000']", 4876250.0),
        ("sum(amount @ 1)", 10661932.0),
        ("amount['01000', '02000']", 198.0),
        ("amount['02000', '01000']", 0.0),
    ]);
}
