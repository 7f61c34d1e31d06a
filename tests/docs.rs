//! Runs the examples in README.md and docs/*.md.
//!
//! Each page runs from top to bottom, in a scratch folder of its own that holds a copy of examples/.
//!
//! - A block tagged `file=NAME` is saved under that name. A `csv` block must be.
//! - A `toml` block is a scenario that must pass `check`. Tagged `extends=EXAMPLE`, it is a fragment that
//!   extends that example.
//! - In a `sh` block, a line that starts with `epiplan`, `cargo run --release --`, `cat` or `head` is run by
//!   bash and must succeed, or end with `# exits N`. Other lines, which build, test or benchmark, are not run.
//! - A block tagged `sh serve` holds one command, which must print an address, and is then stopped.
//! - A `text` or `json` block straight after a `sh` block is an excerpt of its output: its lines must be
//!   there, in order. Spacing does not count, and `...` stands for any text, such as a timing. Elsewhere a
//!   `text` block is prose.
//! - A `rust` block must also be in the doctest of src/lib.rs.
//! - `python` blocks are run by python/tests/test_manual.py.
//! - `<!-- HEADING = FIELD of: COMMAND -->` checks a column of the next table. For each row, `{Other heading}`
//!   in the command stands for that cell, and the last number in the column's cell must be that dotted field
//!   of the command's JSON, rounded or cut to the digits shown.
//! - A relative link must lead to a file, and its `#anchor` to a heading.

#![cfg(unix)]

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

const CARGO_RUN: &str = "cargo run --release --";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn pages() -> impl Iterator<Item = Page> {
    let manual = entries(&root().join("docs")).filter(|path| path.extension().is_some_and(|e| e == "md"));
    manual.chain([root().join("README.md")]).map(Page::read)
}

struct Page {
    path: PathBuf,
    /// The lines outside the blocks, with their numbers.
    prose: Vec<(usize, String)>,
    blocks: Vec<Block>,
}

struct Block {
    line: usize,
    /// The language, then the tags.
    info: String,
    text: String,
    /// Whether only blank lines lie between this block and the one before.
    adjoins: bool,
}

impl Page {
    fn read(path: PathBuf) -> Self {
        let text = fs::read_to_string(&path).unwrap();
        let mut page = Self { path, prose: Vec::new(), blocks: Vec::new() };
        let (mut lines, mut adjoins) = ((1..).zip(text.lines()), false);
        while let Some((line, text)) = lines.next() {
            if let Some(info) = text.trim_start().strip_prefix("```") {
                let inside = lines.by_ref().take_while(|(_, text)| text.trim() != "```");
                let text = inside.map(|(_, text)| text.to_owned() + "\n").collect();
                page.blocks.push(Block { line, info: info.to_owned(), text, adjoins });
                adjoins = true;
            } else if !text.trim().is_empty() {
                page.prose.push((line, text.to_owned()));
                adjoins = false;
            }
        }
        page
    }

    fn place(&self, line: usize) -> String {
        format!("{}:{line}", self.path.display())
    }

    fn has_anchor(&self, anchor: &str) -> bool {
        self.prose.iter().filter(|(_, text)| text.starts_with('#')).any(|(_, heading)| {
            let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            words.chars().filter(|c| c.is_alphanumeric() || matches!(c, '-' | '_')).eq(anchor.chars())
        })
    }
}

impl Block {
    fn language(&self) -> &str {
        self.info.split(' ').next().unwrap_or("")
    }

    fn tag(&self, name: &str) -> Option<&str> {
        self.info.split(' ').find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
    }
}

struct Scratch(TempDir);

impl Scratch {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let copied = Command::new("cp").arg("-R").arg(root().join("examples")).arg(folder.path()).status();
        assert!(copied.unwrap().success());
        Self(folder)
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    /// Runs one line of shell, and gives all that it printed.
    fn run(&self, line: &str, place: &str) -> String {
        let script = format!("epiplan() {{ \"$EPIPLAN\" \"$@\"; }}\n{}", line.replace(CARGO_RUN, "epiplan"));
        let output = Command::new("bash")
            .args(["-o", "pipefail", "-c", &script])
            .env("EPIPLAN", env!("CARGO_BIN_EXE_epiplan"))
            .current_dir(self.0.path())
            .output()
            .unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        let code = line.split_once("# exits ").map_or(0, |(_, code)| code.trim().parse().unwrap());
        assert_eq!(output.status.code(), Some(code), "{place}: {line}\n{printed}");
        printed
    }

    fn serve(&self, line: &str, place: &str) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_epiplan"));
        command.args(line.split(' ').skip(1)).current_dir(self.0.path()).stdout(Stdio::piped());
        let mut server = command.spawn().unwrap();
        let first = BufReader::new(server.stdout.take().unwrap()).lines().next();
        server.kill().and_then(|()| server.wait()).unwrap();
        assert!(first.is_some_and(|line| line.unwrap().contains("http://127.0.0.1:")), "{place}: no address");
    }

    fn run_block(&self, block: &Block, place: &str) -> String {
        let is_run =
            |line: &&str| ["epiplan", CARGO_RUN, "cat ", "head "].iter().any(|s| line.starts_with(s));
        let joined = block.text.replace("\\\n", " ");
        joined.lines().map(str::trim).filter(is_run).map(|line| self.run(line, place)).collect()
    }
}

fn squeezed(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Whether `line` is `pattern`, in which `...` stands for any text.
fn fits(pattern: &str, line: &str) -> bool {
    let Some((start, more)) = pattern.split_once("...") else { return pattern == line };
    line.strip_prefix(start)
        .is_some_and(|rest| (0..=rest.len()).filter_map(|at| rest.get(at..)).any(|tail| fits(more, tail)))
}

fn assert_excerpt(excerpt: &str, whole: &str, place: &str) {
    let mut lines = whole.lines().map(squeezed);
    for pattern in excerpt.lines().map(squeezed).filter(|line| !line.is_empty() && line != "...") {
        assert!(
            lines.any(|line| fits(&pattern, &line)),
            "{place}: expected `{pattern}`, in order, in:\n{whole}"
        );
    }
}

#[test]
fn every_example_runs_as_shown() {
    let library = fs::read_to_string(root().join("src/lib.rs")).unwrap();
    let doctest = library.lines().filter_map(|line| line.strip_prefix("//!")).collect::<Vec<_>>().join("\n");
    for page in pages() {
        let (scratch, mut printed) = (Scratch::new(), None);
        for block in &page.blocks {
            let place = page.place(block.line);
            match (block.language(), block.tag("file"), printed.take().filter(|_| block.adjoins)) {
                ("toml", name, _) => {
                    let name = name.unwrap_or("unnamed.toml");
                    let base =
                        block.tag("extends").map(|example| format!("extends = \"examples/{example}\"\n"));
                    scratch.write(name, &(base.unwrap_or_default() + &block.text));
                    scratch.run(&format!("epiplan check {name}"), &place);
                }
                (_, Some(name), _) => scratch.write(name, &block.text),
                ("sh", ..) if block.info == "sh serve" => scratch.serve(block.text.trim(), &place),
                ("sh", ..) => printed = Some(scratch.run_block(block, &place)),
                ("text" | "json", _, Some(printed)) => assert_excerpt(&block.text, &printed, &place),
                ("text" | "python", ..) => {}
                ("rust", ..) => assert_excerpt(&block.text, &doctest, &place),
                _ => panic!("{place}: nothing tests this block; see the top of tests/docs.rs"),
            }
        }
    }
}

fn cells(row: &str) -> Vec<&str> {
    row.trim().trim_matches('|').split('|').map(|cell| cell.trim().trim_matches('`')).collect()
}

/// Whether the last number in `cell` is `value`, rounded or cut.
fn shows(cell: &str, value: f64) -> bool {
    let shown = cell.rsplit(' ').next().unwrap().replace([',', '*'], "");
    let scale = 10f64.powi(shown.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32));
    let digits = [(value * scale).round(), (value * scale).trunc()];
    shown.parse::<f64>().is_ok_and(|shown| digits.contains(&(shown * scale).round()))
}

#[test]
fn figures_in_tables_are_what_the_binary_gives() {
    let (scratch, mut checked) = (Scratch::new(), 0);
    for page in pages() {
        for (at, (line, text)) in page.prose.iter().enumerate() {
            let comment = text.strip_prefix("<!-- ").and_then(|text| text.strip_suffix(" -->"));
            let Some((target, command)) = comment.and_then(|text| text.split_once(" of: ")) else { continue };
            let (heading, field) = target.split_once(" = ").expect(text);
            let is_row = |(_, text): &&(usize, String)| text.starts_with('|');
            let table: Vec<_> =
                page.prose[at..].iter().skip_while(|l| !is_row(l)).take_while(is_row).collect();
            let headings = cells(&table[0].1);
            let column = headings.iter().position(|own| *own == heading);
            let column = column.unwrap_or_else(|| panic!("{}: no column `{heading}`", page.place(*line)));
            for (line, row) in &table[2..] {
                let (place, row) = (page.place(*line), cells(row));
                let command =
                    headings.iter().zip(&row).fold(format!("{command} --json"), |command, (h, cell)| {
                        command.replace(&format!("{{{h}}}"), cell)
                    });
                let result: Value = serde_json::from_str(&scratch.run(&command, &place)).unwrap();
                let value = field.split('.').fold(&result, |value, key| &value[key]);
                assert!(
                    value.as_f64().is_some_and(|v| shows(row[column], v)),
                    "{place}: {command} gives {value}"
                );
                checked += 1;
            }
        }
    }
    assert!(checked > 0);
}

#[test]
fn relative_links_resolve() {
    let mut broken = Vec::new();
    for page in pages() {
        for (line, text) in &page.prose {
            let outside_code: String = text.split('`').step_by(2).collect();
            let links = outside_code.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
            for link in links.filter(|link| !link.contains("://")) {
                let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
                let path = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
                if !(path.exists() && (anchor.is_empty() || Page::read(path).has_anchor(anchor))) {
                    broken.push(format!("{}: {link}", page.place(*line)));
                }
            }
        }
    }
    assert!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
}
