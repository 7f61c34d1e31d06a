//! What every kind of result can be turned into: JSON, tables, a page and a workbook.

use std::io::Write;
use std::path::Path;

use maud::Markup;
use serde_json::Value;

use super::table::Table;
use super::workbook;
use crate::error::{Error, Result};
use crate::output::{Output, Written, write_all};
use crate::workers;

pub(crate) trait Publish: Sync {
    fn json(&self) -> Value;

    /// The result in a few plain sentences.
    fn answer(&self) -> Vec<String>;

    fn notes(&self) -> &[String];

    /// A table with nothing to say still has its headings, so that no file is left over from an earlier result.
    fn tables(&self) -> Vec<Table<'_>>;

    /// JSON files beside `result.json`, by name.
    fn attachments(&self) -> Vec<(&'static str, Value)> {
        Vec::new()
    }

    /// The whole of `report.html`.
    fn page(&self) -> Markup;
}

type Fill<'a> = Box<dyn Fn(&mut dyn Write) -> Written + 'a>;

pub(crate) fn write(result: &dyn Publish, folder: &Path) -> Result<()> {
    workers::run(None, || {
        let files = files(result);
        write_all(folder, &files.iter().map(|(name, fill)| (name.as_str(), &**fill)).collect::<Vec<Output>>())
    })
}

/// One of the files that [`write`] gives, or `result.xlsx`.
pub(crate) fn file(result: &dyn Publish, name: &str) -> Result<Vec<u8>> {
    workers::run(None, || {
        if name == "result.xlsx" {
            return workbook::build(result);
        }
        let (files, mut bytes) = (files(result), Vec::new());
        let (_, fill) = (files.iter().find(|(own, _)| own == name))
            .ok_or_else(|| Error::input(format!("this result has no file `{name}`")))?;
        fill(&mut bytes).map_err(|error| Error::other(format!("cannot make {name}: {error}")))?;
        Ok(bytes)
    })
}

fn files(result: &dyn Publish) -> Vec<(String, Fill<'_>)> {
    let mut files: Vec<(String, Fill)> = Vec::new();
    for table in result.tables().into_iter().filter(|table| table.is_file) {
        files.push((format!("{}.csv", table.name), Box::new(move |out| table.write_csv(out))));
    }
    for (name, json) in result.attachments() {
        files.push((name.into(), Box::new(move |out| Ok(writeln!(out, "{json}")?))));
    }
    files.push(("report.html".into(), Box::new(|out| Ok(out.write_all(result.page().0.as_bytes())?))));
    files.push(("result.json".into(), Box::new(|out| Ok(writeln!(out, "{:#}", result.json())?))));
    files
}

pub(crate) fn write_workbook(result: &dyn Publish, file: &Path) -> Result<()> {
    let bytes = workers::run(None, || workbook::build(result))?;
    let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    write_all(folder, &[(&name, &|out| Ok(out.write_all(&bytes)?))])
}

/// Gives a kind of result the public methods that all of them have.
macro_rules! published {
    ($kind:ty) => {
        impl $kind {
            /// Whatever the reader should know before relying on the result.
            pub fn warnings(&self) -> &[String] {
                $crate::results::publish::Publish::notes(self)
            }

            /// The whole result, as `--json` prints it.
            pub fn to_json(&self) -> String {
                format!("{:#}", $crate::results::publish::Publish::json(self))
            }

            /// The report: one page that needs no other file.
            pub fn to_html(&self) -> $crate::error::Result<String> {
                $crate::workers::run(None, || Ok($crate::results::publish::Publish::page(self).0))
            }

            /// Writes `result.json`, `report.html` and the tables into `folder`, each whole or not at all.
            pub fn write(&self, folder: impl AsRef<std::path::Path>) -> $crate::error::Result<()> {
                $crate::results::publish::write(self, folder.as_ref())
            }

            /// Writes an xlsx workbook, with a sheet for each table, whole or not at all.
            pub fn write_workbook(&self, file: impl AsRef<std::path::Path>) -> $crate::error::Result<()> {
                $crate::results::publish::write_workbook(self, file.as_ref())
            }
        }
    };
}
pub(super) use published;
