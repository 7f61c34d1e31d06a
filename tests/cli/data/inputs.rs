//! Inputs over time: periods, gaps, running totals, smoothing and files that continue each other.

use super::{assert_near, reading, values, warnings};
use crate::support::{Folder, assert_mentions};

/// An input `y` with these `keys`, whose file has `cells` on the days from 2020-03-01. The run starts a day later.
fn input(steps: usize, keys: &str, cells: &str) -> Folder {
    let folder = reading(
        steps,
        &format!("time.start = 2020-03-02\nparameters.y = {{ over = 'time', file = 'y.csv', {keys} }}"),
    );
    let rows = (1..).zip(cells.split(',')).filter(|(_, cell)| *cell != "absent");
    folder.write(
        "y.csv",
        rows.fold("date,y\n".to_owned(), |text, (day, cell)| format!("{text}2020-03-{day:02},{cell}\n")),
    );
    folder
}

#[track_caller]
fn assert_steps(folder: &Folder, flags: &[&str], expected: &[f64]) {
    let steps = (1..=expected.len()).map(|step| format!("initial(y, from = {step})"));
    assert_near(&values(folder, flags, steps), expected, 1e-12);
}

#[test]
fn a_gap_is_an_error_until_a_key_says_how_to_fill_it() {
    for cells in ["1,,NA,7,9", "1,absent,absent,7,9"] {
        input(4, "", cells).assert_refused(&[], &["gaps = \"interpolate\""]);
        input(4, "smooth.window = 3", cells).assert_refused(&[], &["no value of `y` for `2020-03-02`"]);
        assert_steps(&input(4, "gaps = 'interpolate'", cells), &[], &[3.0, 5.0, 7.0, 9.0]);
        assert_steps(&input(4, "gaps = 'hold'", cells), &[], &[1.0, 1.0, 7.0, 9.0]);
    }
    input(2, "gaps = 'hold'", ",,3").assert_refused(&[], &["no value of `y` for `2020-03-02`"]);
    input(3, "gaps = 'hold'", "1,2,3").assert_refused(&[], &["hold_last = true"]);
    input(2, "default = 0, smooth.window = 3", "1,,3").assert_refused(&[], &["line 3: column `y` is blank"]);
}

#[test]
fn hold_last_may_hold_a_mean() {
    assert_steps(&input(4, "hold_last = 3", "1,2,6"), &[], &[2.0, 6.0, 3.0, 3.0]);
}

#[test]
fn smoothing_matches_scipy_and_uses_the_rows_before_the_run() {
    let cells = "3,1,4,1,5,9,2,6,5,3,5";
    // scipy.signal.savgol_filter, times the filter's common denominator.
    for (keys, denominator, expected) in [
        ("window = 5, degree = 2", 35.0, [69, 68, 95, 187, 216, 184, 150, 172, 170, 143]),
        ("window = 7, degree = 3", 42.0, [38, 68, 162, 198, 216, 252, 200, 168, 162, 203]),
        ("window = 3", 3.0, [8, 6, 10, 15, 16, 17, 13, 14, 13, 13]),
    ] {
        let expected = expected.map(|value| f64::from(value) / denominator);
        assert_steps(&input(10, &format!("smooth = {{ {keys} }}"), cells), &[], &expected);
    }
    assert_steps(
        &input(3, "smooth = { window = 3, degree = 0, trailing = true }", "3,1,5,6,100"),
        &[],
        &[2.0, 3.0, 4.0],
    );
    assert_steps(&input(1, "smooth.window = 3", "1,2,6,absent,9"), &[], &[3.0]);
    input(1, "smooth.window = 4", cells).assert_refused(&[], &["has no centre"]);
}

#[test]
fn a_running_total_gives_each_steps_amount() {
    assert_steps(&input(3, "cumulative = true, gaps = 'interpolate'", "5,7,,13"), &[], &[2.0, 3.0, 3.0]);
    let falling = input(2, "cumulative = true", "158050,155860,158183");
    assert_steps(&falling, &[], &[0.0, 133.0]);
    assert_mentions(&warnings(&falling, &[]), &["falls by 2190 on 2020-03-02"]);
    input(1, "cumulative = true", "absent,5,7").assert_refused(&[], &["no amount for its first date"]);
}

#[test]
fn days_and_weeks_convert_as_levels_or_as_amounts() {
    let (daily, weeks) = ("0,1,2,3,4,5,6,7,8,9,10,11,12,13,14", ["--set=time.unit=week"]);
    assert_steps(&input(2, "period = 1", daily), &weeks, &[4.0, 11.0]);
    assert_steps(&input(2, "period = 1, amount = true", daily), &weeks, &[28.0, 77.0]);
    input(2, "", daily).assert_refused(&weeks, &["falls inside a week", "period = 1"]);
    let weekly = format!("7,{0}14,{0}21", "absent,".repeat(6));
    assert_steps(&input(7, "period = 7", &weekly), &[], &[7.0, 7.0, 7.0, 7.0, 7.0, 7.0, 14.0]);
    assert_steps(&input(2, "period = 7, amount = true, dates = 'last_day'", &weekly), &[], &[2.0, 2.0]);
    input(7, "", &weekly).assert_refused(&[], &["`period = 7`"]);
    input(7, "period = 7", daily).assert_refused(&[], &["not a whole number of periods"]);
}

#[test]
fn files_continue_each_other_and_must_agree_where_they_overlap() {
    let (folder, both) = (input(3, "", "0,1,2"), ["--set=parameters.y.file=['later.csv', 'y.csv']"]);
    assert_steps(folder.write("later.csv", "y;date\n2;2020-03-03\n3;2020-03-04"), &both, &[1.0, 2.0, 3.0]);
    folder.write("later.csv", "date,y\n2020-03-03,5\n2020-03-04,3");
    folder.assert_refused(&both, &["later.csv has 5 for `2020-03-03`, but", "y.csv has 2"]);
}

#[test]
fn dates_that_cannot_be_trusted_are_named() {
    for (keys, text, message) in [
        ("", "date,y\n43892,1", "Excel's serial number"),
        ("key = 'data'", "data,y\n43892,1", "Excel's serial number"),
        ("", "place,3/2/20,3/13/20,2/30/20\na,1,2,3", "`2/30/20` is not a date"),
        ("", "place,3/2/20,3/3/20\na,1,2", "day or the month first"),
        ("", "place,3/2/20,3/13/20,2020-03-02\na,1,2,3", "the column of 2020-03-02 is repeated"),
        ("", "date,until,z\n2020-03-02,2020-03-08,1\n2020-03-09,2020-03-15,1", "has no column `y`"),
        ("gaps = 'hold'", "step,y\n1,1\n1e300,2", "more than the limit"),
    ] {
        input(1, keys, "").write("y.csv", text).assert_refused(&[], &[message]);
    }
}

#[test]
fn a_value_that_is_set_replaces_the_file_and_all_that_describes_it() {
    let folder = input(2, "cumulative = true, smooth.window = 3, where.a = 'b'", "");
    assert_steps(&folder, &["--set=y=4"], &[4.0, 4.0]);
}

#[test]
fn synthetic_files_are_named_and_so_is_a_mixture() {
    let folder = input(1, "", "");
    folder.write("y.csv", "# Synthetic: \"made up, for; the example\ndate,y\n2020-03-02,1");
    folder.write("real/z.csv", "date,z\n2020-03-02,1");
    let alone = warnings(&folder, &[]);
    assert!(alone.contains("built on synthetic data") && alone.contains("y.csv") && !alone.contains("mixed"));
    let flags = ["--data=real", "--set=parameters.z={ over = 'time', file = 'z.csv' }"];
    assert_mentions(&warnings(&folder, &flags), &["are mixed. Real: real", "z.csv. Synthetic: ", "y.csv"]);
    assert_eq!(warnings(folder.write("real/y.csv", "date,y\n2020-03-02,1"), &flags), "[]");
}
