//! What a user asks: a question about a polynomial, a matrix or a graph.

mod graph;
mod matrix;
mod model;
mod validate;

pub use graph::Graph;
pub use matrix::Matrix;
pub use model::{Constraint, Domain, Model};
use serde::{Deserialize, Serialize};
pub(crate) use validate::validate_numbers;

crate::choice! {
    /// What is to be found out.
    Question {
        /// Enclose the minimum.
        Minimum = "minimum",
        /// Enclose the maximum.
        Maximum = "maximum",
        /// Decide whether the minimum is at least zero: nonnegativity, or copositivity.
        Sign = "sign",
        /// Find the clique number.
        Clique = "clique",
    }
}

/// What the question is about.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    /// A polynomial on a set.
    Polynomial(Model),
    /// The quadratic form of a matrix, on the simplex.
    Matrix(Matrix),
    /// A graph.
    Graph(Graph),
}

/// A question with its subject.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Problem {
    /// What is to be found out.
    pub question: Question,
    /// What it is about.
    pub subject: Subject,
}

impl Problem {
    /// The names of the variables, rows or vertices.
    pub fn variables(&self) -> &[String] {
        match &self.subject {
            Subject::Polynomial(model) => &model.variables,
            Subject::Matrix(matrix) => &matrix.variables,
            Subject::Graph(graph) => &graph.vertices,
        }
    }

    /// Where the variables range, in words that follow "the minimum".
    pub fn domain_in_words(&self) -> String {
        let Subject::Polynomial(model) = &self.subject else { return "on the unit simplex".into() };
        let domain = match model.domain {
            Domain::Space => format!("on R^{}", model.variables.len()),
            Domain::Sphere => "on the unit sphere".into(),
            Domain::Simplex => "on the unit simplex".into(),
        };
        match (model.constraints.is_empty(), model.domain) {
            (true, _) => domain,
            (false, Domain::Space) => "under the constraints".into(),
            (false, _) => format!("{domain} under the constraints"),
        }
    }
}

/// Why a problem, a setting or a step of a proof cannot be accepted.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(pub String);

/// Returns a [`Refusal`] with the formatted message unless the condition holds.
#[macro_export]
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Refusal(format!($($message)+)).into());
        }
    };
}
