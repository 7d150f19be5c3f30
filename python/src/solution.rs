//! Results, and the clusters that they may come from.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;

use crate::errors::wrong;
use crate::options;
use crate::problem::{Posed, Problem};
use crate::waiting::{released, watched};

enum Solved {
    Plain(Box<disos::Solution>),
    WithUnknowns(Box<disos::ProgramSolution>),
}

/// An answer, with the means to prove it.
#[pyclass(frozen, module = "disos._native")]
pub struct Solution(Mutex<Solved>);

impl From<disos::Solution> for Solution {
    fn from(solution: disos::Solution) -> Self {
        Self(Mutex::new(Solved::Plain(Box::new(solution))))
    }
}

impl From<disos::ProgramSolution> for Solution {
    fn from(solution: disos::ProgramSolution) -> Self {
        Self(Mutex::new(Solved::WithUnknowns(Box::new(solution))))
    }
}

impl Solution {
    fn solved(&self) -> MutexGuard<'_, Solved> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Solution {
    /// The answer as JSON, and as the command line prints it.
    fn answer(&self, py: Python<'_>) -> (String, String) {
        py.detach(|| match &*self.solved() {
            Solved::Plain(solution) => (solution.to_json().to_string(), solution.to_string()),
            Solved::WithUnknowns(solution) => (solution.to_json().to_string(), solution.to_string()),
        })
    }

    fn certificate(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        released(py, || match &mut *self.solved() {
            Solved::Plain(solution) => solution.certificate(),
            Solved::WithUnknowns(solution) => solution.certificate(),
        })
    }

    fn save_certificate(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        released(py, || match &mut *self.solved() {
            Solved::Plain(solution) => solution.save_certificate(path),
            Solved::WithUnknowns(solution) => solution.save_certificate(path),
        })
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        released(py, || match &mut *self.solved() {
            Solved::Plain(solution) => solution.report(),
            Solved::WithUnknowns(solution) => Ok(solution.report()),
        })
    }
}

/// A coordinator. Each call outlasts its restart.
#[pyclass(frozen, module = "disos._native")]
pub struct Cluster(pub disos::Cluster);

#[pymethods]
impl Cluster {
    #[new]
    fn new(access_file: PathBuf, address: Option<String>) -> Self {
        Self(disos::Cluster::at(access_file, address))
    }

    fn submit(&self, py: Python<'_>, problem: &Problem, keywords: &str) -> PyResult<u64> {
        let (Posed::Plain(problem), options) = (&problem.0, options::read(keywords)?) else {
            return Err(wrong("a program with unknowns is led by this process, and cannot be detached"));
        };
        watched(py, None, |cancel, _| self.0.cancelled_by(cancel).submit(problem, &options).map(|job| job.id()))
    }

    fn wait(&self, py: Python<'_>, job: u64, progress: Option<Py<PyAny>>) -> PyResult<Solution> {
        watched(py, progress, |_, watch| self.0.job(job).wait(watch).map(Solution::from))
    }

    fn result(&self, py: Python<'_>, job: u64) -> PyResult<Solution> {
        watched(py, None, |cancel, _| self.0.cancelled_by(cancel).job(job).solution().map(Solution::from))
    }

    fn cancel(&self, py: Python<'_>, job: u64) -> PyResult<()> {
        watched(py, None, |cancel, _| self.0.cancelled_by(cancel).job(job).cancel().map(drop))
    }

    fn delete(&self, py: Python<'_>, job: u64) -> PyResult<()> {
        watched(py, None, |cancel, _| self.0.cancelled_by(cancel).job(job).delete())
    }
}
