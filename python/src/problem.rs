//! Problems, and the check of a certificate against one.

use std::path::PathBuf;

use disos::{Command, Place, Question, Source};
use disos_shared::number::{IBig, Rational, UBig};
use pyo3::prelude::*;

use crate::errors::{CertificateError, wrong};
use crate::options::{self, word};
use crate::solution::{Cluster, Solution};
use crate::waiting::{released, watched};

pub enum Posed {
    Plain(Box<disos::Problem>),
    WithUnknowns(disos::Program),
}

/// A problem that has been read.
#[pyclass(frozen, module = "disos._native")]
pub struct Problem(pub Posed);

impl From<disos::Problem> for Problem {
    fn from(problem: disos::Problem) -> Self {
        Self(Posed::Plain(Box::new(problem)))
    }
}

#[pymethods]
impl Problem {
    /// Reads the file at `path` if there is one, and otherwise the text.
    #[staticmethod]
    fn read(
        py: Python<'_>,
        command: &str,
        text: String,
        path: Option<PathBuf>,
        over: Option<String>,
        format: Option<String>,
    ) -> PyResult<Self> {
        let (over, format) = (word(over)?, word(format)?.unwrap_or_default());
        released(py, || {
            let mut source = path.map_or_else(|| Ok(Source::text(text)), Source::file)?;
            (source.over, source.format) = (over, format);
            let command = match command {
                _ if command == "solve" || (command == "bound" && source.is_program()) => {
                    return disos::Program::read(source).map(|program| Self(Posed::WithUnknowns(program)));
                }
                "nonnegative" => Command::Nonnegative,
                "copositive" => Command::Copositive,
                "clique" => Command::Clique,
                _ => Command::Minimize,
            };
            disos::Problem::read(command, &source).map(Self::from)
        })
    }

    /// A matrix from its lower triangle, row by row. Each float stands for its shortest decimal.
    #[staticmethod]
    fn of_matrix(py: Python<'_>, asks_sign: bool, lower_triangle: Vec<f64>) -> PyResult<Self> {
        let exact = |value: &f64| shortest_decimal(*value).ok_or_else(|| wrong(format!("an entry is {value}")));
        let entries = py.detach(|| lower_triangle.iter().map(exact).collect::<PyResult<Vec<_>>>())?;
        let question = if asks_sign { Question::Sign } else { Question::Minimum };
        released(py, || disos::Problem::of_matrix(question, entries).map(Self::from))
    }

    #[staticmethod]
    fn of_graph(py: Python<'_>, vertices: Vec<String>, edges: Vec<(usize, usize)>) -> PyResult<Self> {
        released(py, || disos::Problem::of_graph(vertices, edges).map(Self::from))
    }

    fn warnings(&self) -> Vec<String> {
        match &self.0 {
            Posed::Plain(problem) => problem.warnings().to_vec(),
            Posed::WithUnknowns(program) => program.warnings().to_vec(),
        }
    }

    fn solve(
        &self,
        py: Python<'_>,
        keywords: &str,
        cluster: Option<&Cluster>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Solution> {
        let mut options = options::read(keywords)?;
        watched(py, progress, |cancel, watch| {
            if let Some(cluster) = cluster {
                options.place = Place::Cluster(cluster.0.cancelled_by(cancel));
            }
            match &self.0 {
                Posed::Plain(problem) => problem.solve_watched(&options, watch).map(Solution::from),
                Posed::WithUnknowns(program) => program.solve_watched(&options, watch).map(Solution::from),
            }
        })
    }
}

/// What a certificate proves, as JSON and as text. With a problem, it must be about that one.
#[pyfunction]
pub fn verify(py: Python<'_>, certificate: &[u8], problem: Option<&Problem>) -> PyResult<(String, String)> {
    let problem = problem.map(|problem| &problem.0);
    let (fields, text, is_about_it) = released(py, || {
        if disos_shared::program::is_certificate(certificate) {
            let theorem = disos::verify_program(certificate)?;
            let is_about = |posed: &Posed| matches!(posed, Posed::WithUnknowns(own) if own.is_subject_of(&theorem));
            return Ok((theorem.to_json(), theorem.to_string(), problem.is_none_or(is_about)));
        }
        let theorem = disos::verify(certificate)?;
        let is_about = |posed: &Posed| matches!(posed, Posed::Plain(own) if own.is_subject_of(&theorem));
        Ok((disos::theorem_to_json(&theorem), theorem.to_string(), problem.is_none_or(is_about)))
    })?;
    is_about_it
        .then(|| (fields.to_string(), text))
        .ok_or_else(|| CertificateError::new_err("the certificate is about another problem"))
}

/// A proof written out, as text or LaTeX.
#[pyfunction]
pub fn show(py: Python<'_>, certificate: &[u8], latex: bool) -> PyResult<String> {
    released(py, || if latex { disos::show_latex(certificate) } else { disos::show(certificate) })
}

/// The identities of a proof, as JSON.
#[pyfunction]
pub fn identities(py: Python<'_>, certificate: &[u8]) -> PyResult<String> {
    released(py, || Ok(disos_shared::verify::identities(certificate)?))
}

/// The shortest decimal that gives this float back. Unlike `number::parse`, it allocates no text.
fn shortest_decimal(value: f64) -> Option<Rational> {
    let mut buffer = ryu::Buffer::new();
    let text = value.is_finite().then(|| buffer.format_finite(value))?;
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let digits =
        mantissa.bytes().filter(u8::is_ascii_digit).fold(0, |digits, byte| 10 * digits + i64::from(byte - b'0'));
    let decimals = mantissa.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let exponent = exponent.parse::<i32>().ok()? - decimals as i32;
    let numerator = IBig::from(if value < 0.0 { -digits } else { digits });
    let power = UBig::from(10u8).pow(exponent.unsigned_abs() as usize);
    Some(if exponent < 0 { Rational::from_parts(numerator, power) } else { (numerator * power).into() })
}
