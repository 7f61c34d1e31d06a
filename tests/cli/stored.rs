//! Files that an earlier release wrote still open. Those of `fit` and `replan` are tested with their commands.

use serde_json::json;

use crate::support::{Folder, assert_close, root};

fn stored() -> Folder {
    let (folder, source) = (Folder::new(), root().join("tests/cli/stored"));
    for part in ["", "points"] {
        for entry in std::fs::read_dir(source.join(part))
            .unwrap()
            .map(Result::unwrap)
            .filter(|own| own.path().is_file())
        {
            folder.write(
                &format!("./{part}/{}", entry.file_name().display()),
                std::fs::read(entry.path()).unwrap(),
            );
        }
    }
    folder
}

#[test]
fn a_plan_a_state_and_draws_of_format_1_give_what_they_gave() {
    let folder = stored();
    for plan in ["--plan=plan.csv", "--plan=result.json"] {
        assert_eq!(folder.json(&["simulate", ".", plan])["value"], 230.0);
    }
    let flags = ["simulate", ".", "--plan=plan.csv", "--set=first=1", "--state=trajectory.csv"];
    assert_eq!(folder.json(&flags)["value"], 230.0);
    let result = folder.json(&["simulate", ".", "--draws=draws.csv", "--set=outcomes.rate=growth"]);
    assert_close(&result["outcomes"]["rate"], 2.102726033, 1e-9, "the mean of the four draws");
}

#[test]
fn a_sweep_point_of_format_1_is_resumed() {
    let result = stored().json(&["sweep", ".", "--vary=allowed=2", "--out=.", "--resume"]);
    assert_eq!((&result["resumed"], &result["points"][0]["value"]), (&json!(1), &json!(300.0)));
}
