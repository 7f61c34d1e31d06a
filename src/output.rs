//! The one door to the disk for writing: a file is written whole or not at all.

use std::io::{BufWriter, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// The version of the layout of `result.json`, and of all that `--json` prints.
pub(crate) const RESULT_FORMAT: u32 = 1;

pub(crate) type Written = std::result::Result<(), Box<dyn std::error::Error>>;
/// A file's name, and what fills it.
pub(crate) type Output<'a> = (&'a str, &'a dyn Fn(&mut dyn Write) -> Written);

/// Every file is written in full under another name before any takes its place.
pub(crate) fn write_all(folder: &Path, files: &[Output]) -> Result<()> {
    let failed = |name: &str, cause: &dyn std::fmt::Display| {
        Error::other(format!("cannot write {}: {cause}", folder.join(name).display()))
    };
    std::fs::create_dir_all(folder).map_err(|error| failed("", &error))?;
    let stage = |(_, fill): &Output| -> std::result::Result<NamedTempFile, Box<dyn std::error::Error>> {
        // Created like any file, so that it gets the usual permissions.
        let file = tempfile::Builder::new()
            .prefix(".epiplan")
            .make_in(folder, |path| std::fs::File::create_new(path))?;
        let mut writer = BufWriter::new(file.as_file());
        fill(&mut writer)?;
        writer.into_inner().map_err(|error| error.into_error())?.sync_all()?;
        Ok(file)
    };
    let staged = files.iter().map(|file| stage(file).map_err(|error| failed(file.0, &error)));
    staged.collect::<Result<Vec<_>>>()?.into_iter().zip(files).try_for_each(|(file, (name, _))| {
        file.persist(folder.join(name)).map(drop).map_err(|error| failed(name, &error.error))
    })
}
