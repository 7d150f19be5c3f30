//! What variables and domains are called in a statement.

use crate::objective::Objective;
use crate::problem::{Domain, Problem, Question, Subject};

impl Problem {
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

impl Objective {
    /// The names of the variables, with one for the homogenising variable if there is one.
    pub fn names(&self) -> Vec<String> {
        let mut names = self.problem.shown_names();
        if self.is_homogenised() {
            let mut unused = (0..).map(|primes| format!("h{}", "'".repeat(primes)));
            names.extend(unused.find(|name| !self.problem.variables().contains(name)));
        }
        names
    }
}
