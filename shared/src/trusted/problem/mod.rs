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

pub use crate::Refusal;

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
}
