//! The frame of the workbench, which its scripts fill.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::workbench::Workbench;
use crate::results::page::{SCRIPT, head};

const SCRIPTS: [&str; 5] = [
    SCRIPT,
    include_str!("elements.js"),
    include_str!("canvas.js"),
    include_str!("knobs.js"),
    include_str!("workbench.js"),
];

/// A button for each file of a result of this `kind`.
fn downloads(kind: &str, tables: [(&str, &str); 2]) -> Markup {
    let files = [("report.html", "Report"), ("result.xlsx", "Workbook")].into_iter().chain(tables);
    html! {
        details.menu {
            summary.button { "Download" }
            div { @for (file, name) in files.chain([("result.json", "Everything")]) {
                button data-kind=(kind) data-file=(file) { (name) " " small { (file) } }
            } }
        }
    }
}

pub(super) fn whole(workbench: &Workbench, nonce: &str) -> Markup {
    let title = workbench.title.as_deref().unwrap_or("Workbench");
    html! {
        (DOCTYPE)
        html lang="en" {
            head { (head(title)) style { (PreEscaped(include_str!("workbench.css"))) } }
            body {
                header.bar {
                    div { p.kind { "epiplan · Workbench" } h1 { (title) } }
                    #state role="status" {}
                    .actions {
                        button #solve.primary hidden { "Find the best plan" }
                        button #cancel.primary hidden { "Stop with the best so far" }
                        button #keep { "Keep run" }
                        (downloads("plan", [("plan.csv", "Plan"), ("trajectory.csv", "Curves")]))
                    }
                    p #progress role="status" hidden {}
                    pre #error role="alert" hidden {}
                }
                noscript { p { "The workbench needs JavaScript. `--out` writes a report that does not." } }
                .desk {
                    details #settings open {
                        summary { "The scenario" }
                        @if !workbench.variants.is_empty() {
                            h3 { "Variants" }
                            #variants { @for name in &workbench.variants { label { input type="checkbox" value=(name); (name) } } }
                        }
                        #knobs {}
                        button #restore { "Restore the scenario" }
                    }
                    #plan {
                        .heading { h2 { "The plan" } button #clear { "Back to the baseline" } }
                        #levers {}
                        .heading { h2 { "Kept runs" } button #compare disabled { "Compare" } }
                        #runs {}
                    }
                    #result {}
                }
                dialog #comparison aria-label="Comparison" {
                    form.actions method="dialog" { button { "Close" } }
                    .actions { (downloads("comparison", [("comparison.csv", "Outcomes"), ("curves.csv", "Curves")])) }
                    h2 { "Runs side by side" }
                    #compared {}
                }
                script nonce=(nonce) { @for script in SCRIPTS { (PreEscaped(script)) } }
            }
        }
    }
}
