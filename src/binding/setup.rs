//! A scenario as the steps that make it, so that another process can make it again.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::{VERSION, decode, encode, from_json, lock};
use crate::Scenario;
use crate::error::{Error, Result};
use crate::input::files::Files;
use crate::input::memory::Memory;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Change {
    Variant(String),
    Set(String, String),
    Data(PathBuf),
    Draws(PathBuf),
    Runs(usize),
    State(PathBuf),
}

/// A scenario, its changes, and the tables that were given for it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Setup {
    path: PathBuf,
    changes: Vec<Change>,
    memory: Memory,
}

/// A scenario in use, with all that it has read.
pub(super) struct Opened {
    pub scenario: Scenario,
    setup: Setup,
    memory: Arc<Mutex<Memory>>,
}

/// A parcel holds the version, this, and the files one after another.
#[derive(Serialize, Deserialize)]
struct Manifest {
    setup: Setup,
    request: String,
    sizes: Vec<(PathBuf, usize)>,
}

impl Setup {
    /// Reads the scenario at `path`, or takes `text` to be there. Only the tables are kept from before.
    pub fn load(&self, path: &Path, text: Option<&str>) -> Result<Self> {
        let mut memory = self.memory.clone();
        text.iter().for_each(|text| memory.hold_file(path, text.as_bytes()));
        Ok(Self { path: path.to_owned(), changes: Vec::new(), memory }.open()?.so_far())
    }

    /// With more changes, which are a list in JSON.
    pub fn changed(&self, changes: &str) -> Result<Self> {
        let mut setup = self.clone();
        setup.changes.extend(from_json::<Vec<Change>>(changes)?);
        Ok(setup.open()?.setup)
    }

    /// With a table, whose rows are in JSON, and the path that names it. It may stand in for the file `name`.
    pub fn holding(&self, name: &str, rows: &str, stands_in: bool) -> (Self, PathBuf) {
        let mut setup = self.clone();
        let path = setup.memory.hold_table(name, rows.as_bytes(), stands_in);
        (setup, path)
    }

    pub(super) fn open(self) -> Result<Opened> {
        let memory = Arc::new(Mutex::new(self.memory.clone()));
        let loaded = Scenario::load_through(&self.path, Files::with_memory(Arc::clone(&memory)))?;
        let scenario = self.changes.iter().try_fold(loaded, |scenario, change| match change {
            Change::Variant(name) => scenario.variant(name),
            Change::Set(name, value) => scenario.set(name, value),
            Change::Data(folder) => scenario.data(folder),
            Change::Draws(file) => scenario.draws(file),
            Change::Runs(count) => scenario.runs(*count),
            Change::State(file) => scenario.state(file),
        })?;
        Ok(Opened { scenario, setup: self, memory })
    }

    /// The setup in a parcel, which reads nothing from the disk, and the request that came with it.
    pub(super) fn unpack(mut parcel: &[u8]) -> Result<(Self, String)> {
        let sender: String = decode(&mut parcel)?;
        if sender != VERSION {
            return Err(Error::other(format!(
                "a worker has epiplan {VERSION}, but its task is from {sender}"
            ))
            .hint("install the same version everywhere"));
        }
        let Manifest { mut setup, request, sizes } = decode(&mut parcel)?;
        for (path, size) in sizes {
            let bytes =
                parcel.split_off(..size).ok_or_else(|| Error::other("a task's files are cut short"))?;
            setup.memory.contents.insert(path, bytes.into());
        }
        setup.memory.is_sealed = true;
        Ok((setup, request))
    }
}

impl Opened {
    fn so_far(&self) -> Setup {
        Setup { memory: lock(&self.memory).clone(), ..self.setup.clone() }
    }

    /// All that a worker needs, once every file has been read.
    pub fn pack(&self, request: &str) -> Result<Vec<u8>> {
        let setup = self.so_far();
        let sizes = setup.memory.contents.iter().map(|(path, bytes)| (path.clone(), bytes.len())).collect();
        let manifest = Manifest { setup, request: request.to_owned(), sizes };
        let mut parcel = [encode(&VERSION)?, encode(&manifest)?].concat();
        manifest.setup.memory.contents.values().for_each(|bytes| parcel.extend_from_slice(bytes));
        Ok(parcel)
    }
}
