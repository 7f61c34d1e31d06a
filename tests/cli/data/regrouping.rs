//! Tables whose age bands are not the model's.

use super::{assert_near, reading, values, warnings};
use crate::support::{Folder, assert_mentions, shared};

const ITALY: &str = "
    dimensions.age = ['0-19', '20-39', '40-59', '60-79', '80+']
    parameters.N = { over = 'age', file = 'italy_age_distribution.csv', column = 'value', regroup = 'sum' }
    [parameters.C]
    over = ['age', 'age']
    file = 'italy_mistry2021_contacts_all.csv'
    regroup = { file = 'italy_age_distribution.csv', column = 'value' }";
const PREM: [&str; 2] =
    ["--set=parameters.C.file=italy_prem2021_contacts_all.csv", "--set=parameters.C.regroup.bands=5"];

#[test]
fn italys_people_and_contacts_are_conserved_in_any_bands() {
    let Some(data) = shared("data/formats") else { return };
    let (folder, data) = (reading(1, ITALY), format!("--data={}", data.display()));
    let figures =
        ["sum(N)", "sum(N * (C @ 1))", "C['0-19', '20-39']", "C['80+', '60-79']", "C['60-79', '80+']"];
    // From NumPy, which spread each matrix over single years first.
    for (matrix, expected) in [
        (
            &[][..],
            [59435140.0, 682932075.1564134, 2.8956428794892752, 1.7018246865297835, 0.45239063959961623],
        ),
        (&PREM, [59435140.0, 1097485292.31693, 3.450079780673053, 3.0091823679398484, 0.38156260221279487]),
    ] {
        let flags = [&[data.as_str()], matrix].concat();
        assert_near(&values(&folder, &flags, figures), &expected, 1e-12);
        let coarse = [&flags[..], &["--set=dimensions.age=['0-19', '20-39', '40+']"]].concat();
        assert_near(&values(&folder, &coarse, &figures[..2]), &expected[..2], 1e-12);
        assert!(!warnings(&folder, &coarse).contains("cuts inside"));
    }
    assert_mentions(
        &warnings(&folder, &[&data, PREM[0], PREM[1]]),
        &["`60-79` of the model cuts inside `75+`"],
    );
    folder.assert_refused(&[&data, PREM[0]], &["which ages its 16 rows stand for", "bands = 5"]);
    folder.assert_refused(&[&data, "--set=dimensions.age=['0-89', '90+']"], &["cuts inside `84+`"]);
}

#[test]
fn a_regrouped_matrix_saved_the_wrong_way_round_is_noticed() {
    let Some(data) = shared("data/formats") else { return };
    let folder = reading(1, &format!("flows.infection = {{ from = 'X', rate = '1e-9 * (C @ X)' }}\n{ITALY}"));
    let text = std::fs::read_to_string(data.join("italy_mistry2021_contacts_all.csv")).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let column = |at: usize| rows.iter().map(|row| row[at]).collect::<Vec<_>>().join(",") + "\n";
    folder.write("turned.csv", (0..85).map(column).collect::<String>());
    let flags =
        ["--data", data.to_str().unwrap(), "--set=compartments.X=N", "--set=parameters.C.file=turned.csv"];
    assert!(!warnings(&folder, &flags[..3]).contains("transpose"));
    assert_mentions(&warnings(&folder, &flags), &["turned.csv is much closer to reciprocal"]);
    let turned_back = [&flags[..], &["--set=parameters.C.regroup.transpose=true"]].concat();
    assert_eq!(warnings(&folder, &turned_back), "[]");
    folder.assert_values(&turned_back, &[("C['80+', '60-79']", 1.7018246865297835)]);
    let years = "--set=dimensions.age={ file = 'italy_age_distribution.csv', column = 'group_name' }";
    let as_given = [&flags[..], &[years, "--set=parameters.C.regroup=false"]].concat();
    assert_mentions(&warnings(&folder, &as_given), &["`transpose(C)`"]);
}

fn small(entry: &str) -> Folder {
    let folder = reading(
        1,
        &format!("dimensions.age = ['0-19', '20+']\nparameters.x = {{ file = 'x.csv', {entry} }}"),
    );
    folder.write("people.csv", "age_group,population\n10-19,300\n0-9,100\n20+,600\nTotal,1000");
    folder
}

#[test]
fn a_labelled_matrix_is_regrouped_in_every_layout() {
    let folder = small("over = ['age', 'age'], regroup.file = 'people.csv'");
    for text in [
        "1,2,3\n4,5,6\n7,8,9",
        ",20+,0-9,10-19\n10-19,6,4,5\n0-9,3,1,2\n20+,9,7,8",
        "age,0 to 9,10 to 19,20+\n0 to 9,1,2,3\n10 to 19,4,5,6\n20+,7,8,9",
        "0-9,10-19,20+\n1,2,3\n4,5,6\n7,8,9",
        "from,to,x\n0-9,0-9,1\n0-9,10-19,2\n0-9,20+,3\n10-19,0-9,4\n10-19,10-19,5\n10-19,20+,6\n20+,0-9,7\n20+,10-19,8\n20+,20+,9",
    ] {
        let expected = [("x['0-19', '0-19']", 7.5), ("x['0-19', '20+']", 5.25), ("x['20+', '0-19']", 15.0)];
        folder.write("x.csv", text).assert_values(&[], &expected);
    }
    folder.assert_refused(&["--set=parameters.x.regroup=sum"], &["need the population as weights"]);
}

#[test]
fn counts_are_added_and_rates_are_weighted() {
    let table = "band,x\n0-9,1\n10-19,5\n20+,7";
    small("over = 'age', regroup = 'sum'").write("x.csv", table).assert_values(&[], &[("x['0-19']", 6.0)]);
    small("over = 'age', regroup.file = 'people.csv'")
        .write("x.csv", table)
        .assert_values(&[], &[("x['0-19']", 4.0)]);
    let series = small("over = ['time', 'age'], regroup = 'sum'");
    series.write("x.csv", "step,0-9,10-19,20+\n1,1,5,7").assert_values(&[], &[("total(x)['0-19']", 6.0)]);
}

#[test]
fn bands_that_do_not_fit_are_explained() {
    let folder = small("over = 'age', regroup = 'sum'");
    for (rows, message) in [
        ("0-14,1\n15-24,2\n25+,3", "`0-19` of the model cuts inside `15-24`"),
        ("0-4,1\n05-Sep,2\n10-19,2\n20+,3", "nothing for the age 5"),
        ("0-10,1\n10-20,2\n20+,3", "`0-10` and `10-20`"),
        ("0-9,1\n10-19,\n20+,3", "is blank"),
    ] {
        folder.write("x.csv", format!("age,x\n{rows}")).assert_refused(&[], &[message]);
    }
    folder.write("x.csv", "age,x\n0-19,1\n20-64,2\nunknown,3");
    assert_mentions(&warnings(&folder, &[]), &["ends with `20-64`", "left out the rows of `unknown`"]);
    assert_mentions(&warnings(&folder, &["--set=dimensions.age=['20-64']"]), &["left out the ages `0-19`"]);
}
