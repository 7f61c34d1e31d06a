//! `new`: the examples that are built into the binary.

use std::fs;
use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};

use super::{BAD_INPUT, Failure, OTHER};

static EXAMPLES: Dir = include_dir!("$CARGO_MANIFEST_DIR/examples");

/// The text of a top-level key of an example's scenario.
fn setting(example: &Dir, key: &str) -> Option<String> {
    let scenario = example.get_file(example.path().join("scenario.toml"))?.contents_utf8()?;
    Some(scenario.parse::<toml::Table>().ok()?.get(key)?.as_str()?.to_owned())
}

pub fn list() -> String {
    let line = |example: &Dir| {
        format!("  {:<22}{}\n", example.path().display(), setting(example, "title").unwrap_or_default())
    };
    format!(
        "Examples:\n{}Copy one with: epiplan new EXAMPLE [DIR]\n",
        EXAMPLES.dirs().map(line).collect::<String>()
    )
}

pub fn copy(name: &str, folder: Option<PathBuf>) -> Result<String, Failure> {
    let example = EXAMPLES.get_dir(name).ok_or_else(|| {
        Failure::new(BAD_INPUT, format!("there is no example `{name}`\n{}", list().trim_end()))
    })?;
    let folder = folder.unwrap_or_else(|| example.path().to_owned());
    if folder.exists() && folder.read_dir().map_or(true, |mut entries| entries.next().is_some()) {
        return Err(Failure::new(
            BAD_INPUT,
            format!("{} already exists; give a new or empty folder", folder.display()),
        ));
    }
    write(example, &folder)
        .map_err(|error| Failure::new(OTHER, format!("cannot write {}: {error}", folder.display())))?;
    Ok(format!("Wrote {0}. Next: epiplan solve {0}\n", folder.display()))
}

/// An example that extends another gets a copy of it inside its own folder, so that it stands alone.
fn write(example: &Dir, folder: &Path) -> std::io::Result<()> {
    fs::create_dir_all(folder)?;
    let extends = setting(example, "extends");
    let inside = extends.as_deref().and_then(|path| path.strip_prefix("../"));
    if let Some(parent) = inside.and_then(|path| EXAMPLES.get_dir(path.split('/').next()?)) {
        write(parent, &folder.join(parent.path()))?;
    }
    example
        .dirs()
        .try_for_each(|inner| write(inner, &folder.join(inner.path().file_name().unwrap_or_default())))?;
    example.files().try_for_each(|file| {
        let path = folder.join(file.path().file_name().unwrap_or_default());
        match (inside, file.contents_utf8()) {
            (Some(inside), Some(text)) => fs::write(path, text.replace(&format!("../{inside}"), inside)),
            _ => fs::write(path, file.contents()),
        }
    })
}
