//! Words what a certificate proves.

use std::fmt;

use crate::number::{self, Rational};
use crate::problem::{Question, Subject};
use crate::verify::Theorem;
use crate::verify::point::Point;

/// Polynomials with more terms are described in a statement, not written out.
const MAX_SHOWN_TERMS: usize = 60;

impl Theorem {
    /// What is proved, in one or two sentences.
    pub fn conclusion(&self) -> String {
        let (problem, claims) = (&self.objective.problem, &self.claims);
        let lower = claims.lower_bound.as_ref().map(|bound| &bound.0);
        let upper = claims.upper_bound.as_ref().map(|bound| &bound.0);
        let domain = problem.domain_in_words();
        let function = if matches!(problem.subject, Subject::Matrix(_)) { "x'Qx" } else { "p" };
        let enclose = |lower: Option<Rational>, upper: Option<Rational>| match (lower, upper) {
            (Some(lower), Some(upper)) => format!("is in [{}, {}]", below(&lower), above(&upper)),
            (Some(lower), None) => format!("is at least {}", below(&lower)),
            (None, Some(upper)) => format!("is at most {}", above(&upper)),
            (None, None) => "is not bounded by this certificate".into(),
        };
        if claims.infeasible {
            return format!("there is no point {domain}");
        }
        if let Some(point) = claims.point.as_ref().filter(|point| !point.curve.is_empty()) {
            let side = if problem.question == Question::Maximum { "above" } else { "below" };
            let curve = crate::answer::curve_in_words(&problem.shown_names(), point);
            return format!("p is unbounded {side} {domain}, along {curve} as s grows");
        }
        match problem.question {
            Question::Minimum => {
                format!("the minimum of {function} {domain} {}", enclose(lower.cloned(), upper.cloned()))
            }
            Question::Maximum => {
                format!("the maximum of {function} {domain} {}", enclose(upper.map(|x| -x), lower.map(|x| -x)))
            }
            Question::Clique => self.clique_conclusion(lower),
            Question::Sign => self.sign_conclusion(function, &domain, lower, upper),
        }
    }

    fn clique_conclusion(&self, lower: Option<&Rational>) -> String {
        let vertices = self.objective.problem.shown_names();
        let most = crate::answer::largest_clique(vertices.len(), lower);
        let clique: Vec<_> =
            self.claims.point.iter().flat_map(Point::support).map(|vertex| vertices[vertex].as_str()).collect();
        let size =
            if clique.len() == most { format!("{most}") } else { format!("between {} and {most}", clique.len()) };
        format!("the clique number is {size}, and {{{}}} is a clique", clique.join(", "))
    }

    fn sign_conclusion(
        &self,
        function: &str,
        domain: &str,
        lower: Option<&Rational>,
        upper: Option<&Rational>,
    ) -> String {
        let is_matrix = matches!(self.objective.problem.subject, Subject::Matrix(_));
        if let Some(point) = self.claims.point.as_ref().filter(|_| upper.is_some_and(|upper| *upper < Rational::ZERO)) {
            let names = &self.objective.problem.shown_names();
            let place = crate::answer::in_user_variables(&self.objective, point).map_or("far out".into(), |values| {
                let pairs: Vec<_> = names.iter().zip(values).map(|(name, value)| format!("{name} = {value}")).collect();
                let scaled = if crate::answer::is_direction(&self.objective) { "the unit vector along " } else { "" };
                format!("at {scaled}({})", pairs.join(", "))
            });
            let verdict =
                if is_matrix { "Q is not copositive".into() } else { format!("p is not nonnegative {domain}") };
            return format!("{verdict}: {function} is negative {place}");
        }
        match lower {
            None => "nothing about the sign".into(),
            Some(lower) if *lower >= Rational::ZERO && is_matrix => {
                format!("Q is copositive: x'Qx >= {} {domain}", below(lower))
            }
            Some(lower) => {
                format!("{function} >= {}{} {domain}", below(lower), crate::answer::growth_in_words(&self.objective))
            }
        }
    }
}

fn below(value: &Rational) -> String {
    number::decimal(value, number::SHOWN_DIGITS, number::Rounding::Down)
}

fn above(value: &Rational) -> String {
    number::decimal(value, number::SHOWN_DIGITS, number::Rounding::Up)
}

impl fmt::Display for Theorem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "verified: {}", self.conclusion())?;
        let names = &self.objective.problem.shown_names();
        let count = names.len();
        match &self.objective.problem.subject {
            Subject::Matrix(_) => writeln!(formatter, "where Q is the certificate's {count} x {count} matrix")?,
            Subject::Graph(graph) => {
                writeln!(formatter, "for the certificate's graph of {count} vertices and {} edges", graph.edges.len())?
            }
            Subject::Polynomial(model)
                if model.polynomials().map(|p| p.terms().len()).sum::<usize>() > MAX_SHOWN_TERMS =>
            {
                writeln!(
                    formatter,
                    "where p is the certificate's polynomial of degree {} in {count} variables, with {} constraints",
                    model.objective.degree(),
                    model.constraints.len()
                )?
            }
            Subject::Polynomial(model) => {
                writeln!(formatter, "where p = {}", model.objective.display(names))?;
                model
                    .constraints
                    .iter()
                    .try_for_each(|constraint| writeln!(formatter, "  and {}", constraint.display(names)))?;
            }
        }
        write!(formatter, "{}, checked in exact arithmetic", crate::answer::counted(self.regions, "region"))
    }
}
