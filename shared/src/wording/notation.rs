//! Writes polynomials and constraints in the problem notation.

use dashu_base::Abs;

use crate::algebra::{Monomial, Polynomial};
use crate::number::Rational;
use crate::problem::Constraint;

impl Monomial {
    /// The monomial written with these names, as in `x^2*y`.
    pub fn display(&self, names: &[String]) -> String {
        let written = self.powers().map(|(variable, exponent)| match exponent {
            1 => names[variable].clone(),
            _ => format!("{}^{exponent}", names[variable]),
        });
        written.collect::<Vec<_>>().join("*")
    }
}

impl Polynomial {
    /// The polynomial in the problem notation, with each coefficient written by `number`.
    pub fn display_with(&self, names: &[String], number: impl Fn(&Rational) -> String) -> String {
        let mut terms: Vec<_> = self.terms().collect();
        terms.sort_by_key(|(monomial, _)| std::cmp::Reverse(monomial.degree()));
        let mut text = String::new();
        for (monomial, value) in terms {
            text += match (*value < Rational::ZERO, text.is_empty()) {
                (true, true) => "-",
                (true, false) => " - ",
                (false, true) => "",
                (false, false) => " + ",
            };
            text += &match (number(&value.clone().abs()), monomial.display(names)) {
                (size, product) if product.is_empty() => size,
                (size, product) if size == "1" => product,
                (size, product) => format!("{size}*{product}"),
            };
        }
        if text.is_empty() { "0".into() } else { text }
    }

    /// The polynomial in the problem notation, exactly.
    pub fn display(&self, names: &[String]) -> String {
        self.display_with(names, Rational::to_string)
    }
}

impl Constraint {
    /// The constraint in the problem notation.
    pub fn display(&self, names: &[String]) -> String {
        let list = |entries: Vec<String>| format!("[{}]", entries.join(", "));
        let written: Vec<_> = self.polynomials().iter().map(|entry| entry.display(names)).collect();
        match self {
            Self::Nonnegative(_) => format!("{} >= 0", written[0]),
            Self::Zero(_) => format!("{} = 0", written[0]),
            Self::SecondOrder(_) => format!("{} in soc", list(written)),
            Self::Semidefinite(_) => {
                let entry = |i: usize, j: usize| written[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)].clone();
                let row = |i: usize| list((0..self.order()).map(|j| entry(i, j)).collect());
                format!("{} in psd", list((0..self.order()).map(row).collect()))
            }
        }
    }
}
