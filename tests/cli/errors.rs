//! A mistake in a scenario is shown with its file, line, span and a hint.

use crate::support::{Folder, assert_mentions};

const SIR: &str = r#"format = 1
[time]
steps = 10
method = "rk4"
[dimensions]
level = ["open", "closed"]
[parameters]
beta = 0.5
cut = { over = "level", values = [0, 0.5] }
[compartments]
Sus = 0.99
Inf = 0.01
[flows]
infection = { from = "Sus", to = "Inf", amount = "beta * (1 - cut[policy]) * Sus * Inf" }
[levers.policy]
choose = "level"
max_total = { closed = 3 }
[outcomes]
cases = "total(infection)"
[goal]
minimize = "cases"
"#;

/// The text that a message underlines.
fn underlined(message: &str) -> String {
    let lines: Vec<&str> = message.lines().collect();
    let marks = lines.iter().rposition(|line| line.trim_end().ends_with('^')).expect(message);
    lines[marks - 1]
        .chars()
        .zip(lines[marks].chars())
        .filter(|(_, mark)| *mark == '^')
        .map(|(c, _)| c)
        .collect()
}

#[test]
fn each_slip_is_underlined_on_its_line_with_a_hint() {
    for (right, wrong, line, span, hint) in [
        ("[outcomes]", "[outcome]", 18, "outcome", "did you mean `outcomes`?"),
        ("steps", "stpes", 3, "stpes", "did you mean `steps`?"),
        ("rk4", "rk5", 4, "\"rk5\"", "did you mean `rk4`?"),
        ("\"beta *", "\"bta *", 14, "bta", "did you mean `beta`?"),
        ("\"beta *", "\"2beta *", 14, "2beta", "a product needs its `*`"),
        ("cut[policy]", "cut[polcy]", 14, "polcy", "did you mean `policy`?"),
        ("cut[policy]", "cut['clsed']", 14, "'clsed'", "did you mean `closed`?"),
        ("cut[policy]", "policy", 14, "policy", "cost[policy]"),
        ("to = \"Inf\"", "to = \"Inft\"", 14, "\"Inft\"", "did you mean `Inf`?"),
        ("over = \"level\"", "over = \"levels\"", 9, "\"levels\"", "did you mean `level`?"),
        ("[0, 0.5]", "[0]", 9, "[0]", "has 1 values, but `level` has 2 labels"),
        ("max_total", "max_totl", 17, "max_totl", "did you mean `max_total`?"),
        ("closed = 3", "closd = 3", 17, "closd", "did you mean `closed`?"),
        ("closed = 3", "closed = 2.5", 17, "2.5", "floor or ceil"),
        ("total(infection)", "totl(infection)", 19, "totl", "did you mean `total`?"),
        ("total(infection)", "total(0 < Inf < 1)", 19, "<", "a < b and b < c"),
        ("total(infection)", "total(Inf, upto = 2)", 19, "total(Inf, upto = 2)", "from = 1, to = 8"),
        ("\"cases\"", "\"cases * cut\"", 21, "\"cases * cut\"", "a goal must be one number"),
        ("beta = 0.5", "beta = \"2 * beta\"", 8, "beta", "beta -> beta"),
        ("beta = 0.5", "beta = \"Inf\"", 8, "\"Inf\"", "move `beta` to [define]"),
        ("beta = 0.5", "beta = nan", 8, "nan", "not a finite number"),
        ("beta = 0.5", "t = 0.5", 8, "t", "choose another name"),
        ("Inf = 0.01", "Inf = -1", 12, "-1", "cannot start below zero"),
        ("Inf = 0.01", "beta = 0.01", 12, "beta", "already a name under [parameters]"),
        ("format = 1", "format = 2", 1, "2", "upgrade epiplan"),
    ] {
        let message = Folder::with(&SIR.replacen(right, wrong, 1)).refusal(&["check", "."]);
        assert_mentions(&message, &[&format!("scenario.toml:{line}:"), hint]);
        assert_eq!(underlined(&message), span, "{message}");
    }
}

#[test]
fn a_span_is_right_after_escapes_and_accents() {
    let text = SIR.replace("closed", "fermé").replace("{ fermé = 3 }", "3");
    let text = text.replace("\"total(infection)\"", r#""cut[\"fermé\"] * totl(infection)""#);
    assert_eq!(underlined(&Folder::with(&text).refusal(&["check", "."])), "totl");
}

#[test]
fn text_pasted_from_a_document_gets_its_own_hint() {
    Folder::with(&SIR.replace("\"rk4\"", "“rk4”"))
        .assert_refused(&[], &["scenario.toml:4:", "curly quotation marks"]);
    Folder::with(&format!("```toml\n{SIR}```")).assert_refused(&[], &["code fence"]);
    Folder::with(&SIR.replace("beta =", "beta\u{a0}=")).assert_refused(&[], &["no-break space"]);
}

#[test]
fn a_scenario_saved_by_windows_reads_the_same() {
    let expected = Folder::with(SIR).outcomes(&[]);
    let text = format!("\u{feff}{}", SIR.replace('\n', "\r\n"));
    assert_eq!(Folder::with(&text).outcomes(&[]), expected);
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(Folder::new().write("scenario.toml", utf16).outcomes(&[]), expected);
}

#[test]
fn what_is_absent_is_named() {
    Folder::new().assert_refused(&[], &["cannot find the scenario", "epiplan new"]);
    Folder::with("\n").assert_refused(&[], &["is empty"]);
    Folder::with(&SIR.replace("method = \"rk4\"", "")).assert_refused(&[], &["`method` is missing"]);
    let aimless = Folder::with(&SIR.replace("minimize = \"cases\"", ""));
    assert_mentions(&aimless.refusal(&["solve", "."]), &["there is no goal"]);
}

#[test]
fn a_breakdown_inside_a_step_names_the_expression_and_the_step() {
    let body =
        "compartments.I = 1\nflows.growth = { to = 'I', amount = 1 }\noutcomes.y = 'total(log(3.5 - I))'";
    let message = crate::support::scenario("rk4", 5, body).refusal(&["simulate", "."]);
    assert_mentions(&message, &["in step 3", "keep its argument in range"]);
    assert_eq!(underlined(&message), "log(3.5 - I)");
}

const GAP_IN_DATA: &str = "
    dimensions.town = ['north', 'south']
    parameters.x = { over = ['town', 'time'], values = [[1, 1, 1, 1], [1, 1, 0, 1]] }
    parameters.b = { value = 0.1, prior = 'uniform(0, 1)' }
    compartments.X = 10";

#[test]
fn a_breakdown_in_data_alone_names_the_expression_and_the_step() {
    let folder = crate::support::scenario("difference", 4, GAP_IN_DATA);
    for (setting, span, part) in [
        ("outcomes.y=total(2 + 1 / x)", "1 / x", "is infinite for south in step 3"),
        ("outcomes.y=final(X) + peak(x / x)", "x / x", "is not a number for south in step 3"),
        ("outcomes.y=total(exp(300 * step))", "exp(300 * step)", "is infinite in step 3"),
        ("outcomes.y=total(1e308 * x)", "1e308 * x", "more than a number can hold in step 2"),
        ("goal.subject_to.y=final(X) <= total(1 / x)", "1 / x", "is infinite for south in step 3"),
    ] {
        for command in ["check", "simulate"] {
            let message = folder.refusal(&[command, ".", "--set", setting]);
            assert_mentions(&message, &[part]);
            assert_eq!(underlined(&message), span);
        }
    }
    folder.assert_values(&[], &[("sum(if(town == 'north', total(1 / x), 0))", 4.0)]);
}

#[test]
fn a_fit_whose_every_run_breaks_down_names_the_expression_and_the_step() {
    let rest =
        "flows.f = { from = 'X', rate = 'b / min(x)' }\nobservations.p = { model = 'X', file = 'p.csv' }";
    let folder = crate::support::scenario("difference", 4, &format!("{GAP_IN_DATA}\n{rest}"));
    folder.write("p.csv", "step,p\n4,1\n");
    for method in ["abc", "best"] {
        let message = folder.refusal(&["fit", ".", "--method", method]);
        assert_mentions(&message, &["no run from the priors", "is infinite in step 3"]);
        assert_eq!(underlined(&message), "b / min(x)");
    }
}
