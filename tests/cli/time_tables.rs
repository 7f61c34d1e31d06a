//! Inputs over time, matched by step or date.

use crate::support::{Folder, scenario};

/// The outcome has one digit for each step's value.
fn series(start: &str) -> Folder {
    scenario(
        "difference",
        3,
        &format!(
            "
        {start}
        parameters.work = {{ over = 'time', file = 'w.csv' }}
        compartments.X = 1
        outcomes.digits = 'total(work * 10 ^ (3 - step))'"
        ),
    )
}

#[test]
fn rows_are_matched_by_step_in_any_order() {
    for text in ["step,work\n3,7\n1,5\n2,6\n4,8", "Day,work\n1,5\n2,6\n3,7\nTotal,18"] {
        assert_eq!(series("").write("w.csv", text).outcomes(&[])["digits"], 567.0, "{text}");
    }
}

#[test]
fn rows_are_matched_by_date_in_any_spelling() {
    let folder = series("time.start = 2020-03-11");
    for dates in [
        ["2020-03-13", "2020-03-10", "2020-03-11", "2020-03-12"],
        ["2020-03-13T18:00:00", "2020-03-10T18:00:00", "2020-03-11T17:00:00", "2020-03-12 18:00"],
        ["13/03/2020", "10/03/2020", "11/03/2020", "12/03/2020"],
        ["3/13/20", "3/10/20", "3/11/20", "3/12/20"],
        ["13.03.2020", "10.03.2020", "11.03.2020", "12.03.2020"],
        ["13 Mar 2020", "10-Mar-20", "\"March 11, 2020\"", "12 March 2020"],
    ] {
        let rows: String =
            dates.iter().zip(["7", "", "5", "6"]).map(|(date, value)| format!("{date},{value}\n")).collect();
        assert_eq!(
            folder.write("w.csv", format!("date,work\n{rows}")).outcomes(&[])["digits"],
            567.0,
            "{rows}"
        );
    }
}

#[test]
fn a_weekly_input_holds_in_the_week_that_begins_on_its_date() {
    let folder = series("time.start = 2020-03-02\ntime.unit = 'week'");
    folder.write("w.csv", "date,work\n2020-02-24,4\n2020-03-02,5\n2020-03-09,6\n2020-03-16,7");
    assert_eq!(folder.outcomes(&[])["digits"], 567.0);
    folder
        .write("w.csv", "date,work\n2020-03-08,5")
        .assert_refused(&[], &["line 2: 2020-03-08 falls inside a week"]);
}

#[test]
fn gaps_repeats_and_doubtful_dates_are_named() {
    let folder = series("time.start = 2020-03-01");
    for (text, message) in [
        ("date,work\n2020-03-01,5\n2020-03-03,7", "no value of `work` for `2020-03-02`"),
        ("date,work\n2020-03-01,5\n2020-03-02,6", "hold_last = true"),
        ("date,work\n2020-03-01,5\n2020-03-01,6", "line 3: `2020-03-01` is repeated"),
        ("date,work\n2020-03-01,5\n2020-03-02,\n2020-03-03,7", "line 3: column `work` is blank"),
        ("date,work\n01/03/2020,5\n02/03/2020,6\n03/03/2020,7", "could have the day or the month first"),
        ("date,work\n2020-02-30,5", "`2020-02-30` is not a date"),
        ("date,work\n43891,5", "`43891` is not a date"),
        ("day,work\n0,5\n1,6\n2,7\n3,8", "steps count from 1"),
    ] {
        folder.write("w.csv", text).assert_refused(&[], &[message]);
    }
}

#[test]
fn hold_last_and_default_fill_only_what_they_say() {
    let folder = series("");
    let (hold, default) = (["--set=parameters.work.hold_last=true"], ["--set=parameters.work.default=1"]);
    assert_eq!(folder.write("w.csv", "step,work\n1,5\n2,6").outcomes(&hold)["digits"], 566.0);
    assert_eq!(folder.write("w.csv", "step,work\n1,5\n3,7").outcomes(&default)["digits"], 517.0);
    folder.assert_refused(&hold, &["no value of `work` for `step 2`"]);
    folder.write("w.csv", "step,work\n11,5").assert_refused(&default, &["has no row inside the run"]);
    folder.assert_refused(&["--set=work=[5, 6]"], &["has 2 values, but the run has 3 steps"]);
    assert_eq!(folder.outcomes(&["--set=work=[5, 6]", hold[0]])["digits"], 566.0);
}

#[test]
fn a_series_for_each_region_may_be_long_or_wide() {
    let folder = series("dimensions.region = ['a', 'b']");
    for text in
        ["step,b,a\n2,2,6\n1,1,5\n3,3,7", "region,step,work\na,1,5\na,2,6\na,3,7\nb,3,3\nb,2,2\nb,1,1"]
    {
        folder.write("w.csv", text).assert_values(
            &["--set=parameters.work.over=['region', 'time']"],
            &[("digits['a']", 567.0), ("digits['b']", 123.0)],
        );
    }
}

#[test]
fn a_total_with_no_date_and_a_closing_sentence_are_left_out() {
    let body = "time.start = 2020-03-01\ncompartments.X = 1\nparameters.cases = { over = 'time', file = 'cases.csv' }";
    let folder = crate::support::scenario("difference", 2, body);
    folder.write(
        "cases.csv",
        "day no,date,cases\n1,2020-03-01,3\n2,2020-03-02,4\nTotal,,7\nData as of 2 March 2020,,",
    );
    folder.assert_values(&[], &[("total(cases * step)", 11.0)]);
    folder.write("cases.csv", "day no,date,cases\n1,2020-03-01,3\n2,2020-03-02,4\n3,,7");
    folder.assert_refused(&[], &["is not a date"]);
}
