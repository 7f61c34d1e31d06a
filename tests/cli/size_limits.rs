//! Inputs that are too large or too deep are refused, and large ordinary ones are not.

use crate::support::scenario;

const MANY: usize = 50_000;

#[test]
fn deep_nesting_is_refused_without_a_crash() {
    let nested = |open: &str, close: &str| format!("{}1{}", open.repeat(MANY), close.repeat(MANY));
    let chain = |line: &dyn Fn(usize) -> String| (0..MANY).map(line).collect::<String>();
    let flow_and_source =
        |at| format!("compartments.a{at} = 'f{at}'\nflows.f{at} = {{ from = 'a{}', rate = 1 }}\n", at + 1);
    for (body, message) in [
        (format!("outcomes.y = '{}'", nested("(", ")")), "limit of 500"),
        (format!("outcomes.y = '{}'", nested("-", "")), "limit of 500"),
        (format!("outcomes.y = '{}'", nested("1+", "")), "limit of 500"),
        (format!("outcomes.y = '{}'", nested("lag(", ", 0)")), "limit of 500"),
        (format!("outcomes.y = 'final(max({}))'", nested("X,", "")), "limit of 2000"),
        (format!("parameters.p = {}", nested("[", "]")), "not valid TOML"),
        (format!("{}a = 1", "a.".repeat(MANY)), "not valid TOML"),
        (chain(&|at| format!("define.a{at} = 'a{}'\n", at + 1)), "limit of 2000"),
        (chain(&|at| format!("compartments.a{at} = 'a{}'\n", at + 1)), "limit of 2000"),
        (chain(&flow_and_source) + &format!("compartments.a{MANY} = 1"), "limit of 2000"),
        (chain(&|at| format!("flows.a{at} = {{ to = 'X', amount = 'a{}' }}\n", at + 1)), "limit of 2000"),
    ] {
        scenario("difference", 1, &format!("compartments.X = 1\n{body}")).assert_refused(&[], &[message]);
    }
}

#[test]
fn sizes_past_the_limits_are_refused_before_anything_is_allocated() {
    let labels = format!("{:?}", (0..1000).collect::<Vec<_>>());
    let folder = scenario("rk4", 100_000, &format!("
        dimensions = {{ a = {labels}, b = {labels}, c = {labels} }}
        parameters = {{ x = {{ over = 'a', value = 1 }}, y = {{ over = 'b', value = 1 }}, z = {{ over = 'c', value = 1 }} }}
        compartments.X = 1"));
    for (setting, message) in [
        ("time.steps=1e12", "must be from 1 to 100000"),
        ("time.steps=0", "must be from 1 to 100000"),
        ("time.substeps=1e9", "must be from 1 to 10"),
        ("time.start=9999-01-01", "after the year 9999"),
        ("outcomes.all=x * y * z", "limit of 20000000 values"),
        ("x={ over = ['a', 'b', 'c'], value = 1 }", "limit of 20000000 values"),
        ("x={ over = ['time', 'a'], values = [1], hold_last = true }", "limit of 20000000 values"),
        ("levers.policy={ choose = 'a', over = 'b' }", "limit of 20000000 values"),
    ] {
        folder.assert_refused(&["--set", setting], &[message]);
    }
}

#[test]
fn an_enormous_file_is_refused_by_its_size() {
    let folder = scenario("difference", 1, "dimensions.region.file = 'regions.csv'\ncompartments.X = 1");
    std::fs::File::create(folder.path("regions.csv")).unwrap().set_len(129 << 20).unwrap();
    folder.assert_refused(&[], &["larger than the limit of 128 MB"]);
}

#[test]
fn cells_rows_and_values_are_counted_before_they_are_stored() {
    let folder = scenario("difference", 1, "parameters.b = 1\ncompartments.X = 1");
    let labels = |count: usize| format!("r\n{}", (0..count).map(|at| format!("r{at}\n")).collect::<String>());
    let keys: Vec<String> = (0..4000).map(|at| format!("{{\"k{at}\":1}}")).collect();
    let dimension = "--set=dimensions.r={ file = 't.csv' }";
    for (file, text, flag, message) in [
        ("t.csv", format!("r{}", ",".repeat(10_000_001)), dimension, "limit of 10000000 cells"),
        ("t.csv", "1 ".repeat(10_000_001), dimension, "limit of 10000000 cells"),
        ("t.csv", labels(100_001), dimension, "from 1 to 100000 labels"),
        ("t.csv", labels(300_000), dimension, "more rows than the limit of 100000"),
        ("t.csv", format!("b\n{}", "1\n".repeat(100_001)), "--draws=t.csv", "more draws than the limit"),
        ("t.csv", format!("b\n{}", "1\n".repeat(300_000)), "--draws=t.csv", "more rows than the limit"),
        ("t.json", format!("[{}1]", "1,".repeat(10_000_000)), "--plan=t.json", "limit of 10000000 values"),
        ("t.json", format!("[{}]", keys.join(",")), "--plan=t.json", "limit of 10000000 cells"),
    ] {
        folder.write(file, text).assert_refused(&[flag], &[message]);
    }
}

#[test]
fn a_long_table_may_still_give_a_short_dimension() {
    let folder = scenario("difference", 1, "compartments.X = { over = 'r', initial = 1 }");
    folder.write("t.csv", format!("r,year\nc,2\n{}", "a,1\nb,1\n".repeat(150_000)));
    for (keys, labels) in [("distinct = true", 3.0), ("where.year = 2", 1.0)] {
        let dimension = format!("--set=dimensions.r={{ file = 't.csv', {keys} }}");
        folder.assert_values(&[&dimension], &[("sum(final(X))", labels)]);
    }
}

#[test]
fn a_small_workbook_that_unpacks_to_too_much_is_refused() {
    let folder = scenario("difference", 1, "dimensions.r.file = 't.xlsx'\ncompartments.X = 1");
    let saved = |rows: u32| {
        let mut workbook = rust_xlsxwriter::Workbook::new();
        let (sheet, text) = (workbook.add_worksheet(), "a".repeat(32_000));
        for row in 0..rows {
            sheet.write(row, 0, &text).unwrap();
        }
        workbook.save_to_buffer().unwrap()
    };
    folder.write("t.xlsx", saved(4200)).assert_refused(&[], &["unpacks to more than the limit of 128 MB"]);

    // The size that each part unpacks to lies 24 bytes into its entry of the archive's directory.
    let declaring = |size: u32| {
        let mut bytes = saved(1);
        for at in 0..bytes.len() {
            if bytes[at..].starts_with(b"PK\x01\x02") {
                bytes[at + 24..at + 28].copy_from_slice(&size.to_le_bytes());
            }
        }
        bytes
    };
    folder.write("t.xlsx", declaring(1 << 30)).assert_refused(&[], &["unpacks to more than the limit"]);
    folder.write("t.xlsx", declaring(10)).assert_refused(&[], &["cannot be read as an xlsx workbook"]);
}

#[test]
fn arrays_that_are_too_large_together_are_refused() {
    let labels = format!("{:?}", (0..4000).collect::<Vec<_>>());
    let outcomes: String =
        (0..40).map(|at| format!("outcomes.y{at} = 'total(sum(A * B + {at}))'\n")).collect();
    let body = format!(
        "dimensions = {{ a = {labels}, b = {labels} }}
        compartments = {{ A = {{ over = 'a', initial = 1 }}, B = {{ over = 'b', initial = 1 }} }}\n{outcomes}"
    );
    scenario("difference", 1, &body).assert_refused(&[], &["limit of 500000000 values"]);
}

#[test]
fn definitions_that_double_at_each_level_are_worked_out_once() {
    let doubling: String = (0..100).map(|at| format!("define.a{} = 'a{at} + a{at}'\n", at + 1)).collect();
    scenario("difference", 1, &format!("compartments.a0 = 1\n{doubling}"))
        .assert_values(&[], &[("final(a100)", 2f64.powi(100)), ("initial(a100)", 2f64.powi(100))]);
}

#[test]
fn fifty_thousand_regions_are_simulated() {
    let folder = scenario(
        "difference",
        2,
        "
        dimensions.region.file = 'regions.csv'
        parameters.people = { over = 'region', file = 'regions.csv' }
        compartments.X = { initial = 'people', next = '2 * X' }",
    );
    let rows: String = (1..=MANY).map(|at| format!("Région {at},{at}\n")).collect();
    folder.write("regions.csv", format!("region,people\n{rows}"));
    folder.assert_values(&[], &[("sum(final(X))", (2 * MANY * (MANY + 1)) as f64)]);
}

#[test]
fn people_travel_round_a_ring_of_two_thousand_regions() {
    let folder = scenario(
        "difference",
        2100,
        "
        dimensions.region = { file = 'links.csv', column = 'from' }
        parameters.share = { over = ['region', 'region'], file = 'links.csv', default = 0 }
        compartments.X = \"region == 'r0'\"
        flows.travel = { from = 'X', along = 'region', rate = 'share' }",
    );
    let rows: String = (0..2000).map(|at| format!("r{at},r{},1\n", (at + 1) % 2000)).collect();
    folder.write("links.csv", format!("from,to,share\n{rows}"));
    folder.assert_values(&[], &[("final(X['r100'])", 1.0), ("sum(final(X))", 1.0)]);
}
