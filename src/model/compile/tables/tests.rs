//! What the compiler makes of observations, and of any series at a cut-off.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::input::files::Files;
use crate::model::calendar::When;
use crate::model::graph::Op;
use crate::model::observation::Likelihood;
use crate::model::{Knowledge, Model, compile};
use crate::scenario::{load, settings};

const SCENARIO: &str = "
    format = 1
    time = { start = 2020-03-02, steps = 14, method = 'rk4' }
    dimensions.age = ['young', 'old']
    parameters = { rate = 0.1, by_age = { over = 'age', values = [1, 2] } }
    compartments = { S = 100, D = 0 }
    flows.death = { from = 'S', to = 'D', rate = 'rate' }
    observations.y = { model = 'death', file = 'y.csv' }";
/// Makes `death` and `D` arrays, though only after a pass that widens the states.
const BY_AGE: &str = "flows.death.rate=by_age / 10";
const WEEKS: &str = "time.unit=week";

/// The model and its warnings. A setting that starts with `.` is a key of the observation.
fn compiled(csv: &str, changes: &[&str], until: Option<usize>) -> Result<(Model, String), String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("scenario.toml"), SCENARIO).unwrap();
    std::fs::write(folder.path().join("y.csv"), csv).unwrap();
    let mut files = Files::default();
    let mut document = load(folder.path(), &mut files).unwrap();
    for change in changes {
        let (name, value) = change.split_once('=').unwrap();
        let name = if name.starts_with('.') { format!("observations.y{name}") } else { name.to_owned() };
        settings::apply_setting(&mut document, &name, value).map_err(|error| error.to_string())?;
    }
    let knowledge = Knowledge { until: until.map(When::Step), ..Knowledge::default() };
    let model = compile(&document, &mut files, &knowledge).map_err(|error| error.to_string())?;
    Ok((model, files.warnings.into_iter().collect()))
}

/// A table of `y` on these days of March 2020.
fn march(rows: &[(u8, &str)]) -> String {
    rows.iter().fold("date,y\n".into(), |text, (day, value)| format!("{text}2020-03-{day:02},{value}\n"))
}

fn daily(values: impl IntoIterator<Item = impl ToString>) -> String {
    let values: Vec<String> = values.into_iter().map(|value| value.to_string()).collect();
    march(&(2..).zip(values.iter().map(String::as_str)).collect::<Vec<_>>())
}

#[track_caller]
fn points(csv: &str, changes: &[&str]) -> Vec<(Range<usize>, f64)> {
    let (model, _) = compiled(csv, changes, None).unwrap();
    model.observations[0].points.iter().map(|point| (point.steps.clone(), point.value)).collect()
}

/// Checks the error, or else the warnings.
#[track_caller]
fn assert_says(csv: &str, changes: &[&str], is_error: bool, part: &str) {
    let result = compiled(csv, changes, None).map(|(_, warnings)| warnings);
    let (Ok(text) | Err(text)) = &result;
    assert!(result.is_err() == is_error && text.contains(part), "expected `{part}` in: {text}");
}

#[test]
fn shuffled_rows_that_start_late_are_matched_by_date() {
    let csv = march(&[(14, "3"), (12, "1"), (13, "2")]);
    assert_eq!(points(&csv, &[]), [(10..11, 1.0), (11..12, 2.0), (12..13, 3.0)]);
}

#[test]
fn the_first_and_last_day_count_and_one_before_the_start_is_named() {
    let csv = march(&[(1, "9"), (2, "1"), (15, "2"), (16, "3"), (17, "4")]);
    assert_eq!(points(&csv, &[]), [(0..1, 1.0), (13..14, 2.0)]);
    assert_eq!(points(&csv, &[".model=D"]), [(0..1, 1.0), (13..14, 2.0), (14..15, 3.0)]);
    assert_says(&csv, &[], false, "`y` for 2020-03-01, since the run starts later, on 2020-03-02");
    assert_eq!(compiled(&csv, &[".from=1"], None).unwrap().1, "");
    assert_says(&march(&[(25, "1")]), &[], false, "has no observation of `y`");
}

#[test]
fn an_absent_row_a_blank_and_na_are_missing_but_zero_is_zero() {
    for csv in [march(&[(2, "1"), (4, "3")]), daily(["1", "", "3"]), daily(["1", "NA", "3"])] {
        assert_eq!(points(&csv, &[]), [(0..1, 1.0), (2..3, 3.0)], "{csv}");
    }
    assert_eq!(points(&daily([1, 0, 3]), &[])[1], (1..2, 0.0));
    assert_says(&daily(["1", "<5"]), &[], true, "line 3: column `y` holds `<5`");
}

#[test]
fn a_date_may_mark_the_start_the_end_or_the_last_day_of_its_period() {
    for (dates, flow, stock) in [("start", 7..14, 7..8), ("end", 0..7, 7..8), ("last_day", 1..8, 8..9)] {
        let (csv, dates) = (march(&[(9, "5")]), format!(".dates={dates}"));
        assert_eq!(points(&csv, &[&dates, ".period=7"]), [(flow, 5.0)]);
        assert_eq!(points(&csv, &[&dates, ".model=D"]), [(stock, 5.0)]);
    }
}

#[test]
fn weekly_totals_must_be_declared() {
    let weekly = march(&[(2, "70"), (9, "140")]);
    assert_says(&weekly, &[], true, "add `period = 7`");
    assert_eq!(points(&weekly, &[".period=7"]), [(0..7, 70.0), (7..14, 140.0)]);
    assert_eq!(points(&weekly, &[".period=1"]), [(0..1, 70.0), (7..8, 140.0)]);
    assert_eq!(points(&weekly, &[WEEKS]), [(0..1, 70.0), (1..2, 140.0)]);
    let switched = march(&[(2, "1"), (3, "1"), (10, "7"), (17, "7"), (24, "7")]);
    assert_says(&switched, &["time.steps=30"], true, "7 days apart from 2020-03-03");
    assert_says(&daily([1, 2]), &[".period=7"], true, "overlap");
}

#[test]
fn a_scenario_in_weeks_takes_the_whole_weeks_of_daily_rows() {
    let csv = daily(1..=24).replace(",10\n", ",NA\n");
    assert_says(&csv, &[WEEKS], true, "2020-03-03 falls inside a week");
    assert_eq!(points(&csv, &[WEEKS, ".period=1"]), [(0..1, 28.0), (2..3, 126.0)]);
    assert_eq!(points(&csv, &[WEEKS, ".model=D"]), [(0..1, 1.0), (1..2, 8.0), (2..3, 15.0), (3..4, 22.0)]);
    assert_says(&march(&[(8, "1"), (15, "2")]), &[WEEKS, ".period=7"], true, "dates = \"last_day\"");
    for csv in [march(&[(8, "1")]), "week,y\n1,1".into()] {
        assert_eq!(points(&csv, &[WEEKS, ".dates=last_day"]), [(0..1, 1.0)]);
    }
}

#[test]
fn a_fall_in_a_running_total_is_named_and_the_total_is_kept() {
    let (csv, cumulative) = (daily([158000, 158050, 155860, 158183]), [".cumulative=true"]);
    assert_eq!(points(&csv, &cumulative), [(1..2, 50.0), (2..3, 0.0), (3..4, 133.0)]);
    assert_says(&csv, &cumulative, false, "falls by 2190 on 2020-03-04");
    assert_eq!(
        points(&daily([0, 10, 20, 14]), &cumulative),
        [(0..1, 0.0), (1..2, 10.0), (2..3, 4.0), (3..4, 0.0)]
    );
    assert_eq!(points(&daily(["1", "", "", "7"]), &cumulative), [(1..4, 6.0)]);
    assert_says(&csv, &[".cumulative=true", ".model=D"], true, "`model` is a stock");
}

#[test]
fn negative_counts_are_kept_and_named_under_a_count_likelihood() {
    let csv = daily([4, -2, 3]);
    assert_eq!(points(&csv, &[".likelihood=poisson"])[1], (1..2, -2.0));
    assert_says(&csv, &[".likelihood=poisson"], false, "negative counts (1, the first on 2020-03-03)");
    assert_eq!(compiled(&csv, &[".likelihood=normal", ".sd=1"], None).unwrap().1, "");
}

#[test]
fn a_range_is_dates_or_steps_with_both_ends_included() {
    for range in [[".from=2020-03-03", ".to=2020-03-04"], [".from=2", ".to=30 * rate"]] {
        assert_eq!(points(&daily(1..=5), &range), [(1..2, 2.0), (2..3, 3.0)]);
    }
    assert_eq!(points(&daily(1..=5), &[".from=-9", ".to=2031-01-01"]).len(), 5);
}

#[test]
fn the_dimensions_come_from_the_expression_in_any_layout() {
    for csv in [
        "date,old,young\n2020-03-03,4,2\n2020-03-02,3,1",
        "age_group,date,y\nold,2020-03-02,3\nold,2020-03-03,4\nyoung,2020-03-02,1\nyoung,2020-03-03,2",
        ",data,old,young\n1,2020-03-03,4,2\n2,2020-03-02,3,1",
        "Who,Lat,2020-03-02,2020-03-03\nold,1.5,3,4\nyoung,2.5,1,2",
    ] {
        assert_eq!(points(csv, &[BY_AGE, ".model=D"]), [(0..1, 1.0), (1..2, 2.0), (0..1, 3.0), (1..2, 4.0)]);
    }
    let ages = [BY_AGE, "dimensions.age=['young', 'old', 'older']", "by_age=1"];
    assert_says("date,young,old,oldr\n2020-03-02,1,2,3", &ages, true, "has no column `older`");
    let wide = "data,old,young\n2020-03-02,3,1";
    assert_eq!(points(wide, &[".key=data", ".column=['old', 'young']", ".sum=true"]), [(0..1, 4.0)]);
    for weight in [".weight=[1, 2]", ".weight={ old = 2, young = 1 }", ".weight=by_age"] {
        let (model, _) = compiled(wide, &[BY_AGE, weight, ".likelihood=normal", ".sd=rate"], None).unwrap();
        let observation = &model.observations[0];
        let Some(Likelihood::Normal { sd }) = observation.likelihood else { panic!("no likelihood") };
        assert_eq!((&observation.weights[..], &model.graph[sd].shape), (&[1.0, 2.0][..], &observation.shape));
    }
}

#[test]
fn only_an_amount_in_continuous_time_is_integrated() {
    for (changes, expected) in [
        (&[][..], (true, true)),
        (&["time.method=difference"], (true, false)),
        (&[".model=rate * S"], (false, false)),
        (&[".model=rate * S", ".amount=true"], (true, true)),
    ] {
        let (model, _) = compiled(&daily([1]), changes, None).unwrap();
        let observation = &model.observations[0];
        assert_eq!(
            (observation.is_flow, matches!(model.graph[observation.node].op, Op::Integral(_))),
            expected
        );
    }
}

#[test]
fn slips_in_an_observation_are_refused() {
    for (changes, message) in [
        (&[".wieght=2"][..], "did you mean `weight`?"),
        (&[".weight=-1"], "cannot be negative"),
        (&[".weight=by_age"], "over `age`, but `model` is not"),
        (&[".model=total(death)"], "result of the whole run"),
        (&[".model=at_end(D)"], "value of a whole step"),
        (&[".model=D['old']"], "not a label"),
        (&[".sd=1"], "there is no `likelihood`"),
        (&[".likelihood=negative_binomial"], "`dispersion` is missing"),
        (&[".likelihood=normal", ".sd=0"], "must be above 0"),
        (&[".likelihood=normal", ".sd=D"], "only on parameters"),
        (&["observations.z=false"], "no `z` to remove"),
        (&["observations.yy.file=y.csv"], "did you mean the observation `y`?"),
    ] {
        assert_says(&daily([1]), changes, true, message);
    }
    assert!(compiled("", &["observations.y=false"], None).unwrap().0.observations.is_empty());
}

#[test]
fn a_point_is_held_out_until_its_date_and_its_period_have_passed() {
    for (changes, known) in
        [(&[][..], 9), (&[".model=D"], 9), (&[".dates=end"], 8), (&[".dates=last_day"], 9)]
    {
        let (model, _) = compiled(&daily(1..=14), changes, Some(9)).unwrap();
        assert_eq!(model.observations[0].points.iter().filter(|point| !point.is_held_out).count(), known);
    }
    for (until, is_held_out) in [(13, true), (14, false)] {
        let (model, _) = compiled(&march(&[(9, "5")]), &[".period=7"], Some(until)).unwrap();
        assert_eq!(model.observations[0].points[0].is_held_out, is_held_out);
    }
}

/// The value in each step of an input that has these `keys`.
fn input(csv: &str, keys: &str, until: Option<usize>) -> Result<Vec<f64>, String> {
    let entry = format!("parameters.y={{ over = 'time', file = 'y.csv', {keys} }}");
    let (model, _) = compiled(csv, &[&entry, "observations.y=false"], until)?;
    let node = model.parameters.iter().find(|parameter| parameter.name == "y").unwrap().node;
    Ok((0..14).map(|step| model.graph.data_at(node, step, &mut Default::default()).values[0]).collect())
}

#[test]
fn an_input_is_held_from_the_cut_off_unless_it_is_known_ahead() {
    let last = |csv: &str, keys| input(csv, keys, Some(8)).map(|values| values[13]);
    assert_eq!(last(&daily(1..=14), ""), Ok(8.0));
    assert_eq!(last(&daily(1..=14), "hold_last = 7"), Ok(5.0));
    assert_eq!(last(&daily(1..=14), "known_ahead = true"), Ok(14.0));
    assert_eq!(last(&daily(1..=8), ""), Ok(8.0));
    assert_eq!(last(&daily(1..=6), "gaps = 'interpolate'"), Ok(6.0));
    assert_eq!(last(&daily(1..=6), "default = 3"), Ok(3.0));
    assert_eq!(last(&march(&[(12, "9")]), "default = 3"), Ok(3.0));
    assert!(last(&daily(1..=6), "").unwrap_err().contains("no value of `y` for `2020-03-08`"));
}

#[test]
fn rows_after_the_cut_off_change_nothing_that_is_known() {
    for seed in 0..40 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let until = random.random_range(4..13);
        let mut cell = |day: usize| match random.random_range(0..60) {
            noise if noise < 12 && day > 1 => String::new(),
            noise => (20 * day + noise).to_string(),
        };
        let cells: Vec<String> = (0..20).map(&mut cell).collect();
        let altered = cells[..until].iter().cloned().chain((0..8).map(cell));
        let files = [daily(&cells), daily(altered), daily(&cells[..until])];
        for keys in [
            "cumulative = true",
            "smooth = { window = 5 }",
            "cumulative = true, smooth = { window = 7, degree = 2 }",
            "dates = 'end', smooth = { window = 3, trailing = true }",
        ] {
            let entry = format!("observations.y={{ model = 'death', file = 'y.csv', period = 1, {keys} }}");
            let known = files.each_ref().map(|csv| {
                let mut points =
                    compiled(csv, &[&entry], Some(until)).unwrap().0.observations.remove(0).points;
                points.retain(|point| !point.is_held_out);
                format!("{points:?}")
            });
            assert!(known[0] != "[]" && known[0] == known[1] && known[0] == known[2], "seed {seed}, {keys}");
            // The total of the day before the run, which the first step's amount needs.
            let read = |csv: &String| {
                input(&format!("{csv}2020-03-01,0"), &format!("{keys}, gaps = 'interpolate'"), Some(until))
            };
            let inputs = files.each_ref().map(|csv| read(csv).unwrap());
            assert!(inputs[0] == inputs[1] && inputs[0] == inputs[2], "seed {seed}, {keys}");
        }
    }
}
