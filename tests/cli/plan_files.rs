//! Plans read back by `--plan`.

use serde_json::json;

use crate::support::{Folder, example, scenario};

/// The value has a digit for each region and step: 1 where the lever is on.
fn two_regions() -> Folder {
    scenario(
        "difference",
        2,
        "
        time.start = 2020-03-13
        dimensions = { region = ['north', 'south'], level = ['off', 'on'] }
        parameters.place = { over = ['region', 'time'], values = [[1000, 100], [10, 1]] }
        compartments.X = 1
        levers.npi = { choose = 'level', over = 'region' }
        goal.maximize = \"sum(total(place * (npi == 'on')))\"",
    )
}

#[test]
fn a_saved_plan_gives_the_same_result_from_either_file() {
    for (name, flags) in [
        ("france-regions", "--set=time.start=2020-03-02"),
        ("france-regions", "--variant=centralised"),
        ("sir-lockdown", "--seed=1"),
    ] {
        let (folder, path) = (Folder::new(), example(name));
        let solved = folder.json(&["solve", &path, flags, "--out", "out"]);
        for file in ["out/plan.csv", "out/result.json"] {
            let again = folder.json(&["simulate", &path, flags, "--plan", file]);
            assert_eq!(again["status"], "feasible");
            ["value", "outcomes", "constraints", "plan"]
                .iter()
                .for_each(|field| assert_eq!(again[field], solved[field], "{name} {file}"));
        }
    }
}

#[test]
fn awkward_labels_survive_reading_and_writing() {
    let folder = scenario(
        "difference",
        1,
        "
        dimensions = { region.file = 'regions.csv', level = ['-', '+1'] }
        parameters.gain = { over = 'region', file = 'regions.csv' }
        compartments.X = 'gain ^ 2'
        levers.npi = { choose = 'level', over = 'region' }
        outcomes.gained = \"total(gain * (npi == '+1'))\"
        goal.maximize = 'sum(gained)'",
    );
    folder.write(
        "regions.csv",
        "region,gain\nNA,1\n01000,2\n1000,-3\n\"Korea, South\",4\n=1+1,5\n\"a \"\"b\"\"\",6\n",
    );
    let solved = folder.json(&["solve", ".", "--out", "out"]);
    let gained =
        json!({ "NA": 1.0, "01000": 2.0, "1000": 0.0, "Korea, South": 4.0, "=1+1": 5.0, "a \"b\"": 6.0 });
    assert_eq!(solved["outcomes"]["gained"], gained);
    for file in ["out/plan.csv", "out/result.json"] {
        assert_eq!(folder.outcomes(&["--plan", file])["gained"], gained);
    }
    // The apostrophe keeps a spreadsheet from running the label as a formula.
    assert!(folder.read("out/plan.csv").contains("npi,'=1+1,1,1,'+1\n"));
    assert!(folder.read("out/trajectory.csv").contains("1,X,'=1+1,25.0\n"));
}

#[test]
fn a_plan_may_be_typed_in_several_ways() {
    let folder = two_regions();
    for (text, value) in [
        ("Value;To;From;Region;Lever;Why\nON;2;2;South;npi;x\noff;1;1;south;npi;\non;2;1;north;NPI;", 1101.0),
        ("lever,from,to,value\nnpi,1,1,on\nnpi,2,2,off", 1010.0),
        ("lever,from,to,value\nnpi,2020-03-13,2020-03-13,off\nnpi,2020-03-14,2020-03-14,on", 101.0),
        ("lever,from,to,value,from_date,to_date\nnpi,1,2,on,3/13/2020,3/14/2020", 1111.0),
    ] {
        assert_eq!(
            folder.write("p.csv", text).json(&["simulate", ".", "--plan", "p.csv"])["value"],
            value,
            "{text}"
        );
    }
}

#[test]
fn a_faulty_plan_is_refused_with_its_line() {
    let folder = two_regions();
    for (text, message) in [
        ("lever,region,from,to,value\nnpi,north,1,2,on", "no level for npi[south] in step 1"),
        ("lever,from,to,value\nnpi,1,2,on\nnpi,2,2,off", "line 3: step 2 of npi[north] is given twice"),
        ("lever,from,to,value\nnpi,0,2,on", "line 2: there is no step 0"),
        ("lever,from,to,value\nnpi,2,1,on", "line 2: `from` comes after `to`"),
        ("lever,from,to,value\nnpi,1,2,onn", "did you mean `on`?"),
        ("lever,from,to,value\nnpl,1,2,on", "did you mean `npi`?"),
        ("lever,region,from,to,value\nnpi,,1,2,on", "line 2: column `region` is blank"),
        ("lever,area,from,to,value\nnpi,north,1,2,on", "column `area` holds labels of `region`"),
        (
            "lever,from,to,value,from_date\nnpi,1,2,on,2020-03-14",
            "line 2: `from_date` is 2020-03-14, but step 1 gives 2020-03-13",
        ),
        ("lever,from,value\nnpi,1,on", "has no column `to`"),
    ] {
        folder.write("p.csv", text).assert_refused(&["--plan", "p.csv"], &["p.csv", message]);
    }
    folder.write("p.json", "{").assert_refused(&["--plan", "p.json"], &["not valid JSON"]);
}
