//! The one door to the disk for reading: it bounds sizes and records what was read.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};
use unicode_normalization::UnicodeNormalization;

use super::memory::{self, Memory};
use super::table::{MAX_CELLS, ReadOptions, Table};
use super::text;
use crate::error::{Error, Result, quoted_list};

const MAX_TEXT_BYTES: u64 = 16 << 20;
pub(super) const MAX_TABLE_BYTES: u64 = 128 << 20;

#[derive(Clone, Default)]
pub(crate) struct Files {
    /// Looked in first for every table.
    pub data_folder: Option<PathBuf>,
    /// The SHA-256 of each file read, by path.
    pub hashes: IndexMap<String, String>,
    pub warnings: IndexSet<String>,
    tables: FxHashMap<(PathBuf, ReadOptions), Arc<Table>>,
    /// If there is one, it comes before the disk, and keeps all that any clone of these reads.
    memory: Option<Arc<Mutex<Memory>>>,
}

impl Files {
    pub fn with_memory(memory: Arc<Mutex<Memory>>) -> Self {
        Self { memory: Some(memory), ..Self::default() }
    }

    pub fn remember(&mut self) {
        self.memory.get_or_insert_default();
    }

    fn memory(&self) -> Option<MutexGuard<'_, Memory>> {
        Some(self.memory.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// What the disk says of `path`, or said the first time; `None` if it may not be asked.
    fn recall<T: Clone>(
        &self,
        path: &Path,
        answers: fn(&mut Memory) -> &mut IndexMap<PathBuf, T>,
        ask: impl FnOnce() -> Result<T>,
    ) -> Option<Result<T>> {
        let Some(mut memory) = self.memory() else { return Some(ask()) };
        if let Some(known) = answers(&mut memory).get(path) {
            return Some(Ok(known.clone()));
        }
        let answer = (!memory.is_sealed).then(ask)?;
        Some(answer.inspect(|answer| drop(answers(&mut memory).insert(path.to_owned(), answer.clone()))))
    }

    pub fn is_folder(&self, path: &Path) -> bool {
        matches!(self.recall(path, |memory| &mut memory.folders, || Ok(path.is_dir())), Some(Ok(true)))
    }

    /// `path`, or the one file beside it whose name differs only in letter case, as Windows would open it.
    pub fn existing(&self, path: &Path) -> Option<PathBuf> {
        self.recall(path, |memory| &mut memory.found, || Ok(existing(path)))?.ok()?
    }

    fn is_given(&self, path: &Path) -> bool {
        self.memory().is_some_and(|memory| memory.tables.contains_key(path))
    }

    /// Warns of the given tables that were not read, since a slip in a name would leave the file in use.
    pub fn note_unused(&mut self) {
        let Some(memory) = self.memory() else { return };
        let unused = memory.stand_ins().filter(|(path, _)| self.tables_read().all(|read| read != *path));
        let unused: Vec<String> = unused.map(|(_, name)| name.to_owned()).collect();
        drop(memory);
        if !unused.is_empty() {
            let names = quoted_list(&unused);
            self.warn(format!(
                "these tables were given, but the scenario reads no file of that name: {names}"
            ));
        }
    }

    pub fn warn(&mut self, warning: String) {
        self.warnings.insert(warning);
    }

    /// Warns of the tables read that say they are synthetic.
    pub fn note_synthetic(&mut self) {
        let names = |is_wanted: &dyn Fn(&Path, &Table) -> bool| {
            let tables = self.tables.iter().filter(|((path, _), table)| is_wanted(path, table));
            let names: BTreeSet<&str> = tables.map(|(_, table)| table.name.as_str()).collect();
            names.into_iter().collect::<Vec<_>>().join(", ")
        };
        let is_supplied = |path: &Path| {
            self.is_given(path) || self.data_folder.as_ref().is_some_and(|folder| path.starts_with(folder))
        };
        let synthetic = names(&|_, table| table.is_synthetic);
        let real = names(&|path, table| !table.is_synthetic && is_supplied(path));
        if synthetic.is_empty() {
            return;
        }
        self.warn(format!("this result is built on synthetic data, not on measurements: {synthetic}"));
        if !real.is_empty() {
            self.warn(format!("real and synthetic files are mixed. Real: {real}. Synthetic: {synthetic}"));
        }
    }

    /// A scenario file.
    pub fn text(&mut self, path: &Path) -> Result<String> {
        let bytes = self.bytes(path, MAX_TEXT_BYTES)?;
        let text = text::decode(&path.display().to_string(), &bytes, None, &mut self.warnings)?;
        Ok(if text.is_ascii() { text } else { text.nfc().collect() })
    }

    /// A JSON file, which may be as large as a table.
    pub fn json(&mut self, path: &Path) -> Result<serde_json::Value> {
        self.json_of_at_most(path, MAX_CELLS)
    }

    fn json_of_at_most(&mut self, path: &Path, values: usize) -> Result<serde_json::Value> {
        let name = path.display().to_string();
        let bytes = self.bytes(path, MAX_TABLE_BYTES)?;
        // Counted first, because a value takes far more memory than its text.
        if bytes.iter().filter(|b| matches!(b, b',' | b'[' | b'{')).nth(values).is_some() {
            return Err(Error::input(format!("{name} has more than the limit of {values} values")));
        }
        serde_json::from_str(&text::decode(&name, &bytes, None, &mut self.warnings)?)
            .map_err(|error| Error::input(format!("{name} is not valid JSON: {error}")))
    }

    /// A JSON file that epiplan wrote to go on from, in the layout `format`.
    pub fn checkpoint(&mut self, path: &Path, format: u64) -> Result<serde_json::Value> {
        let why = match self.json_of_at_most(path, usize::MAX) {
            Ok(stored) if stored["format"] == format => return Ok(stored),
            Ok(stored) if stored["format"].as_u64() > Some(format) => "was written by a newer epiplan",
            Ok(_) => "is not a checkpoint",
            Err(error) => return Err(error.hint("leave out --resume to start afresh")),
        };
        Err(Error::input(format!("{} {why}", path.display())).hint("leave out --resume to start afresh"))
    }

    pub fn table(&mut self, path: &Path, options: &ReadOptions) -> Result<Arc<Table>> {
        self.table_for(path, options, usize::MAX)
    }

    /// For a caller that takes at most `rows` rows, so that text with far more is refused before it fills the memory.
    pub fn table_for(&mut self, path: &Path, options: &ReadOptions, rows: usize) -> Result<Arc<Table>> {
        let key = (path.to_owned(), options.clone());
        if let Some(table) = self.tables.get(&key) {
            return Ok(Arc::clone(table));
        }
        let bytes = self.bytes(path, MAX_TABLE_BYTES)?;
        let name = path.display().to_string();
        let table = Arc::new(match self.is_given(path) {
            true => Table::of_sheets(&name, vec![memory::sheet(&name, &bytes)?], options)?,
            false => Table::read(&name, &bytes, options, rows, &mut self.warnings)?,
        });
        self.tables.insert(key, Arc::clone(&table));
        Ok(table)
    }

    pub fn tables_read(&self) -> impl Iterator<Item = &Path> {
        self.tables.keys().map(|(path, _)| path.as_path())
    }

    /// Finds the table called `name`: among those given, in the data folder or else in one of `folders`.
    pub fn locate(&self, name: &str, folders: &[PathBuf]) -> Result<PathBuf> {
        let name = Path::new(name);
        let names = [name, name.file_name().map_or(name, Path::new)];
        let given = |name: &Path| {
            Some(self.memory()?.stand_ins().find(|(_, own)| Path::new(own) == name)?.0.to_owned())
        };
        if let Some(path) =
            names.into_iter().find_map(given).or_else(|| self.is_given(name).then(|| name.into()))
        {
            return Ok(path);
        }
        let in_data = self.data_folder.iter().flat_map(|folder| names.map(|name| folder.join(name)));
        let places: IndexSet<PathBuf> =
            in_data.chain(folders.iter().map(|folder| folder.join(name))).collect();
        places.iter().find_map(|place| self.existing(place)).ok_or_else(|| {
            let tried: Vec<String> = places.iter().map(|place| place.display().to_string()).collect();
            Error::input(format!("cannot find the file `{}`", name.display()))
                .hint(format!("looked for {}", tried.join(" and ")))
        })
    }

    fn bytes(&mut self, path: &Path, limit: u64) -> Result<Arc<[u8]>> {
        let name = path.display().to_string();
        let failed = |error| Error::input(format!("cannot read {name}: {error}"));
        let too_large = || Error::input(format!("{name} is larger than the limit of {} MB", limit >> 20));
        let read = || {
            let file = File::open(path).map_err(failed)?;
            if file.metadata().map_err(failed)?.len() > limit {
                return Err(too_large());
            }
            let mut bytes = Vec::new();
            file.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
            Ok(bytes.into())
        };
        let bytes = self.recall(path, |memory| &mut memory.contents, read);
        let bytes = bytes.ok_or_else(|| Error::other(format!("{name} was not sent to this worker")))??;
        if bytes.len() as u64 > limit {
            return Err(too_large());
        }
        let hash = Sha256::digest(&bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        self.hashes.insert(name, hash);
        Ok(bytes)
    }
}

fn existing(path: &Path) -> Option<PathBuf> {
    if path.exists() {
        return Some(path.to_owned());
    }
    let wanted = path.file_name()?.to_string_lossy().to_lowercase();
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut matches = folder
        .read_dir()
        .ok()?
        .flatten()
        .filter(|entry| entry.file_name().to_string_lossy().to_lowercase() == wanted);
    matches.next().filter(|_| matches.next().is_none()).map(|entry| entry.path())
}
