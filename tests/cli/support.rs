//! Runs the binary in a scratch folder.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn example(name: &str) -> String {
    root().join("examples").join(name).display().to_string()
}

/// A file of the reference material, which is kept beside the project and not in it.
#[expect(clippy::explicit_write)]
pub fn shared(path: &str) -> Option<PathBuf> {
    let path = root().join("../shared").join(path);
    if !path.exists() {
        assert!(std::env::var_os("EPIPLAN_NO_SKIP").is_none(), "{} is missing", path.display());
        // Written directly, because the test runner hides what `eprintln!` prints.
        writeln!(std::io::stderr(), "SKIPPED: a test needs {}, which is not there", path.display()).unwrap();
        return None;
    }
    Some(path)
}

pub fn shared_json(path: &str) -> Option<Value> {
    Some(serde_json::from_slice(&std::fs::read(shared(path)?).unwrap()).unwrap())
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder that holds `text` as its scenario, which is then called `.`.
    pub fn with(text: &str) -> Self {
        let folder = Self::new();
        folder.write("scenario.toml", text);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command<S: AsRef<str>>(&self, arguments: &[S]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_epiplan"));
        command.current_dir(self.0.path()).args(arguments.iter().map(S::as_ref));
        command
    }

    pub fn run<S: AsRef<str>>(&self, arguments: &[S]) -> Run {
        Run(self.command(arguments).output().unwrap())
    }

    /// The JSON of a command that must give an answer.
    #[track_caller]
    pub fn json<S: AsRef<str>>(&self, arguments: &[S]) -> Value {
        self.json_with_code(arguments, 0)
    }

    #[track_caller]
    pub fn json_with_code<S: AsRef<str>>(&self, arguments: &[S], code: i32) -> Value {
        let run = Run(self.command(arguments).arg("--json").output().unwrap());
        assert_eq!(run.code(), code, "{}{}", run.out(), run.err());
        serde_json::from_str(&run.out()).unwrap()
    }

    /// The message of a command that must be refused as bad input.
    #[track_caller]
    pub fn refusal<S: AsRef<str>>(&self, arguments: &[S]) -> String {
        let run = self.run(arguments);
        assert_eq!(run.code(), 2, "{}{}", run.out(), run.err());
        run.err()
    }
}

pub struct Run(pub Output);

impl Run {
    pub fn code(&self) -> i32 {
        self.0.status.code().unwrap_or(-1)
    }

    pub fn out(&self) -> String {
        String::from_utf8_lossy(&self.0.stdout).into_owned()
    }

    pub fn err(&self) -> String {
        String::from_utf8_lossy(&self.0.stderr).into_owned()
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
pub fn assert_close(found: &Value, expected: f64, tolerance: f64, what: impl std::fmt::Display) {
    let found = number(found);
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{what}: {found}, expected {expected}");
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "expected `{part}` in:\n{text}");
    }
}

/// A scenario of `steps` steps by `method`, whose other lines are `body`.
pub fn scenario(method: &str, steps: usize, body: &str) -> Folder {
    Folder::with(&format!("format = 1\ntime.method = \"{method}\"\ntime.steps = {steps}\n{body}"))
}

impl Folder {
    /// The outcomes of simulating this folder's scenario.
    #[track_caller]
    pub fn outcomes(&self, flags: &[&str]) -> Value {
        self.json(&[&["simulate", "."], flags].concat())["outcomes"].take()
    }

    /// Checks the value of each expression, as an outcome of this folder's scenario.
    #[track_caller]
    pub fn assert_values(&self, flags: &[&str], cases: &[(&str, f64)]) {
        let settings: Vec<String> = cases
            .iter()
            .enumerate()
            .map(|(at, (text, _))| format!("--set=outcomes.case{at}={text:?}"))
            .collect();
        let outcomes = self
            .outcomes(&flags.iter().copied().chain(settings.iter().map(String::as_str)).collect::<Vec<_>>());
        for (at, (text, expected)) in cases.iter().enumerate() {
            assert_close(&outcomes[format!("case{at}")], *expected, 1e-12, text);
        }
    }

    /// Checks that simulating this folder's scenario is refused, with a message that has all of `parts`.
    #[track_caller]
    pub fn assert_refused(&self, flags: &[&str], parts: &[&str]) {
        assert_mentions(&self.refusal(&[&["simulate", "."], flags].concat()), parts);
    }
}
