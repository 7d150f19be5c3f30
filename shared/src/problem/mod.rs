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

    /// The names as they stand in a statement. One that is not a plain word, or for a vertex a
    /// number, is quoted, so that no name can change what the statement says.
    pub fn shown_names(&self) -> Vec<String> {
        let is_plain = |name: &str| {
            let (stem, index) = name.split_at(name.find(['[', '(', '{']).unwrap_or(name.len()));
            let inside = index.get(1..index.len().saturating_sub(1)).filter(|_| index.ends_with([']', ')', '}']));
            stem.starts_with(|c: char| c.is_alphabetic() || (c.is_ascii_digit() && self.question == Question::Clique))
                && stem.chars().all(|c| c.is_alphabetic() || c.is_ascii_digit() || c == '_')
                && (index.is_empty()
                    || inside.is_some_and(|inside| inside.bytes().all(|b| b.is_ascii_digit() || b == b',')))
        };
        self.variables().iter().map(|name| if is_plain(name) { name.clone() } else { format!("{name:?}") }).collect()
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
