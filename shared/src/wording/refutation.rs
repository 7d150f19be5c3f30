//! Writes a refutation out for a person, in the problem's own variables.

use crate::Refusal;
use crate::algebra::{Meter, Polynomial};
use crate::number::Rational;
use crate::objective::Objective;
use crate::region::Region;
use crate::system::{Identity, Inference, Refutation, Rewrite, Signs, SumOfSquares, System, signs_by_terms};

/// A longer polynomial is described, not written out.
const MAX_SHOWN_TERMS: usize = 60;
/// A longer sum of squares is counted.
const MAX_SHOWN_SQUARES: usize = 40;
/// A longer proof is not one that a person reads.
const MAX_SHOWN_LINES: usize = 2000;
/// Cases deeper than this are not indented further.
const MAX_INDENT: usize = 12;

/// A system on the way down the tree.
#[derive(Clone)]
struct Case {
    system: System,
    /// What each of its variables stands for, in those of the objective.
    meanings: Vec<Polynomial>,
    depth: usize,
    /// The line that opens it, if it has not been written yet.
    heading: Option<String>,
}

struct Writer {
    names: Vec<String>,
    meter: Meter,
}

/// The proof, a step to a line. Formulas stand between backticks.
pub(super) fn lines(objective: &Objective, region: &Region, refutation: &Refutation) -> Result<Vec<String>, Refusal> {
    let system = System::below(objective, region, refutation.level.as_ref().map(|level| &level.0))?;
    let mut writer = Writer { names: objective.names(), meter: Meter::default() };
    let meanings = (0..system.variables()).map(Polynomial::variable).collect();
    let root = Case { system, meanings, depth: 0, heading: None };
    let mut lines = vec!["suppose that some point has".to_owned()];
    lines.extend(
        root.system.facts().iter().map(|fact| format!("  {}", writer.relation(&root, &fact.polynomial, fact.signs))),
    );
    lines.extend(root.system.matrices().iter().map(|matrix| format!("  `{}`", matrix.display(&writer.names))));
    let mut pending = vec![root];
    for (done, step) in refutation.steps.iter().enumerate() {
        let Some(mut case) = pending.pop().filter(|_| lines.len() < MAX_SHOWN_LINES) else {
            lines.push(format!("{} more steps are not shown", refutation.steps.len() - done));
            break;
        };
        let indent = |depth: usize| "  ".repeat(depth.min(MAX_INDENT));
        lines.extend(case.heading.take().map(|heading| indent(case.depth - 1) + &heading));
        let children = case.system.after(step, &mut writer.meter)?;
        lines.extend(writer.account(&case, step, &children)?.into_iter().map(|line| indent(case.depth) + &line));
        for (place, system) in children.into_iter().enumerate().rev() {
            let mut child = Case { system, ..case.clone() };
            match step {
                Inference::Cases { polynomial, signs } => {
                    let signs = if place == 0 { *signs } else { signs.complement() };
                    child.heading = Some(format!("if {}:", writer.relation(&case, polynomial, signs)));
                    child.depth += 1;
                }
                Inference::Rewrite(rewrite) => child.follow(rewrite),
                _ => {}
            }
            pending.push(child);
        }
    }
    Ok(lines)
}

impl Case {
    fn follow(&mut self, rewrite: &Rewrite) {
        match rewrite {
            Rewrite::Homogenise { .. } => self.meanings.push(Polynomial::constant(1)),
            Rewrite::Substitute { variable, image } => {
                let parts = image.by_powers_of(*variable);
                let rest = self.meanings[*variable].clone() - parts[0].substituted(&self.meanings);
                self.meanings[*variable] =
                    rest.scaled(&(Rational::ONE / parts[1].as_constant().unwrap_or(Rational::ONE)));
            }
            _ => {}
        }
    }
}

impl Writer {
    /// A polynomial of a case as it stands there, with each variable written as what it stands for.
    fn polynomial(&self, case: &Case, polynomial: &Polynomial) -> String {
        if polynomial.terms().len() > MAX_SHOWN_TERMS {
            return format!("<{} terms>", polynomial.terms().len());
        }
        let is_one = |variable: usize| case.meanings[variable] == Polynomial::constant(1);
        let image = |variable| if is_one(variable) { Polynomial::constant(1) } else { Polynomial::variable(variable) };
        let name = |meaning: &Polynomial| match meaning.display(&self.names) {
            text if self.names.contains(&text) => text,
            text => format!("({text})"),
        };
        let images: Vec<_> = (0..case.meanings.len()).map(image).collect();
        polynomial.substituted(&images).display(&case.meanings.iter().map(name).collect::<Vec<_>>())
    }

    fn relation(&self, case: &Case, polynomial: &Polynomial, signs: Signs) -> String {
        let text = match polynomial.degree() {
            1 => polynomial.substituted(&case.meanings).display(&self.names),
            _ => self.polynomial(case, polynomial),
        };
        if signs == Signs::Impossible { format!("no sign for `{text}`") } else { format!("`{text} {signs} 0`") }
    }

    /// The facts that a rewrite has brought.
    fn new_facts(&self, case: &Case, after: &System) -> Vec<String> {
        let new = after.facts().iter().filter(|fact| !case.system.facts().contains(fact));
        new.map(|fact| format!("  {}", self.relation(case, &fact.polynomial, fact.signs))).collect()
    }

    fn account(&mut self, case: &Case, step: &Inference, children: &[System]) -> Result<Vec<String>, Refusal> {
        let opening = match step {
            Inference::Identity(identity) => return self.identity(case, identity),
            Inference::Evident {} => return Ok(self.evident(case).into_iter().collect()),
            Inference::Rewrite(Rewrite::Order { .. }) => "by symmetry, we may assume".to_owned(),
            Inference::Rewrite(Rewrite::Reduce { fact, .. }) => {
                format!(
                    "using {}, this becomes",
                    self.relation(case, &case.system.facts()[*fact].polynomial, Signs::Zero)
                )
            }
            Inference::Rewrite(Rewrite::Divide { divisor, .. }) => {
                format!("cancelling `{}` leaves", self.polynomial(case, divisor))
            }
            // Other steps change only how the facts are written.
            _ => return Ok(Vec::new()),
        };
        let facts = self.new_facts(case, &children[0]);
        Ok(if facts.is_empty() { facts } else { [vec![opening], facts].concat() })
    }

    fn evident(&self, case: &Case) -> Option<String> {
        let variables = case.system.variable_signs();
        let mut facts = case.system.facts().iter().map(|fact| (fact, signs_by_terms(&fact.polynomial, &variables)));
        let (fact, actual) = facts.find(|(fact, actual)| actual.and(fact.signs) == Signs::Impossible)?;
        if fact.signs == Signs::Impossible {
            return Some("this contradicts what is assumed".into());
        }
        let negated = self.polynomial(case, &-(*fact.polynomial).clone());
        Some(format!("but `{negated} {} 0` term by term, a contradiction", actual.times(Signs::Negative)))
    }

    fn product(&self, case: &Case, places: &[usize]) -> Vec<String> {
        let factor = |run: &[usize]| {
            let polynomial = &case.system.facts()[run[0]].polynomial;
            let text = self.polynomial(case, polynomial);
            let is_atom = polynomial.degree() == 1 && polynomial.terms().len() == 1;
            let text = if is_atom { text } else { format!("({text})") };
            if run.len() > 1 && text != "1" { format!("{text}^{}", run.len()) } else { text }
        };
        places.chunk_by(|a, b| a == b).map(factor).filter(|text| text != "1").collect()
    }

    fn identity(&mut self, case: &Case, identity: &Identity) -> Result<Vec<String>, Refusal> {
        let positive = self.product(case, &identity.positive);
        let positive = if positive.is_empty() { "1".into() } else { positive.join("*") };
        let mut lines =
            vec!["then this sum is positive, and yet it expands to 0:".to_owned(), format!("  `{positive}`")];
        let mut terms: Vec<_> = identity.blocks.iter().flat_map(|block| self.squares(case, block)).collect();
        for multiple in &identity.multiples {
            let equation = self.polynomial(case, &case.system.facts()[multiple.fact].polynomial);
            terms.push(format!("({})*({equation})", self.polynomial(case, &multiple.polynomial)));
        }
        let residual = case.system.residual(identity, &mut self.meter)?;
        terms.extend((!residual.is_zero()).then(|| format!("({})", self.polynomial(case, &residual))));
        lines.extend(terms.into_iter().map(|term| format!("  `+ {term}`")));
        Ok(lines)
    }

    fn squares(&self, case: &Case, block: &SumOfSquares) -> Vec<String> {
        let (multiplier, basis) = (self.product(case, &block.product), block.basis.to_vec());
        let joined = |weight: Option<String>, last: String| {
            let factors: Vec<_> =
                weight.into_iter().chain(multiplier.clone()).chain([last]).filter(|text| text != "1").collect();
            if factors.is_empty() { "1".into() } else { factors.join("*") }
        };
        if block.squares.len() > MAX_SHOWN_SQUARES {
            return vec![joined(None, format!("<{} squares>", block.squares.len()))];
        }
        let rows = block.matrix.map_or(1, |place| case.system.matrices()[place].order());
        let square = |square: &crate::system::Square| {
            let entry = |row: usize| {
                let own = square.root.iter().filter(|(place, _)| place / basis.len() == row);
                self.polynomial(
                    case,
                    &own.map(|(place, value)| (basis[place % basis.len()].clone(), value.0.clone())).collect(),
                )
            };
            let last = match (block.matrix, (0..rows).map(entry).collect::<Vec<_>>().join(", ")) {
                (Some(place), root) => format!("M{}([{root}])", place + 1),
                (None, root) if root == "1" => root,
                (None, root) if self.names.contains(&root) => format!("{root}^2"),
                (None, root) => format!("({root})^2"),
            };
            joined(Some(square.weight.0.to_string()), last)
        };
        block.squares.iter().map(square).collect()
    }
}
