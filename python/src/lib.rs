//! `epiplan._native`: the types of `epiplan::binding`, as Python classes. Nothing slow holds the GIL.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use epiplan::{ErrorKind, binding};
use pyo3::marker::Ungil;
use pyo3::prelude::*;

pyo3::import_exception!(epiplan._errors, Error);
pyo3::import_exception!(epiplan._errors, InputError);

/// Runs `work` without the GIL, and raises its error with the text that the command line would print.
fn call<T>(py: Python, work: impl FnOnce() -> Result<T, epiplan::Error> + Ungil) -> PyResult<T>
where
    Result<T, epiplan::Error>: Ungil,
{
    py.detach(work).map_err(|error| {
        let text = error.to_string();
        let text = text.strip_prefix("error: ").unwrap_or(&text).to_owned();
        if error.kind() == ErrorKind::Input { InputError::new_err(text) } else { Error::new_err(text) }
    })
}

#[pyclass(frozen, module = "epiplan._native")]
struct Setup(binding::Setup);

#[pymethods]
impl Setup {
    #[new]
    fn new() -> Self {
        Self(binding::Setup::default())
    }

    fn load(&self, py: Python, path: PathBuf, text: Option<&str>) -> PyResult<Self> {
        call(py, || self.0.load(&path, text)).map(Self)
    }

    fn changed(&self, py: Python, changes: &str) -> PyResult<Self> {
        call(py, || self.0.changed(changes)).map(Self)
    }

    fn holding(&self, name: &str, rows: &str, stands_in: bool) -> (Self, OsString) {
        let (setup, path) = self.0.holding(name, rows, stands_in);
        (Self(setup), path.into())
    }
}

#[pyclass(frozen, module = "epiplan._native")]
struct Job(binding::Job);

#[pymethods]
impl Job {
    #[new]
    fn new(py: Python, setup: &Setup, request: &str, slots: usize) -> PyResult<Self> {
        call(py, || binding::Job::start(setup.0.clone(), request, slots)).map(Self)
    }

    fn wait(&self, py: Python, seconds: f64) -> bool {
        py.detach(|| self.0.wait(Duration::try_from_secs_f64(seconds).unwrap_or_default()))
    }

    fn interrupt(&self) {
        self.0.interrupt();
    }

    fn take_headway(&self) -> Option<(String, [Option<f64>; 3])> {
        self.0.take_headway()
    }

    fn take_parcel(&self) -> Option<Vec<u8>> {
        self.0.take_parcel()
    }

    fn take_tasks(&self) -> Vec<Vec<u8>> {
        self.0.take_tasks()
    }

    fn answer(&self, answers: Vec<(usize, Vec<u8>)>, slots: usize) {
        self.0.answer(answers, slots);
    }

    fn finish(&self, py: Python) -> PyResult<Answer> {
        call(py, || self.0.finish()).map(Answer)
    }
}

/// A heading, then the kinds, values and texts of [`binding::Column`].
type Column = (String, Vec<u8>, Vec<u8>, Vec<String>);

#[pyclass(frozen, module = "epiplan._native")]
struct Answer(binding::Answer);

#[pymethods]
impl Answer {
    fn json(&self) -> &str {
        &self.0.json
    }

    fn summary(&self) -> &str {
        &self.0.summary
    }

    fn tables(&self, py: Python) -> PyResult<Vec<&'static str>> {
        call(py, || self.0.tables())
    }

    fn table(&self, py: Python, name: &str) -> PyResult<Vec<Column>> {
        let columns = call(py, || self.0.table(name))?.into_iter();
        Ok(columns.map(|own| (own.heading, own.kinds, own.values, own.texts.into_iter().collect())).collect())
    }

    fn attachment(&self, py: Python, name: &str) -> PyResult<Option<String>> {
        call(py, || self.0.attachment(name))
    }

    fn to_html(&self, py: Python) -> PyResult<String> {
        call(py, || self.0.to_html())
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        call(py, || self.0.write(&folder))
    }

    fn write_workbook(&self, py: Python, file: PathBuf) -> PyResult<()> {
        call(py, || self.0.write_workbook(&file))
    }
}

#[pyclass(frozen, module = "epiplan._native")]
struct Worker(binding::Worker);

#[pymethods]
impl Worker {
    #[new]
    fn new(py: Python, parcel: &[u8]) -> PyResult<Self> {
        call(py, || binding::Worker::new(parcel.to_vec())).map(Self)
    }

    fn run(&self, py: Python, task: &[u8]) -> PyResult<Vec<u8>> {
        call(py, || self.0.run(task.to_vec()))
    }
}

#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| epiplan::cli::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Answer, Job, Setup, Worker, command};

    #[pymodule_export]
    const VERSION: &str = epiplan::binding::VERSION;
}
