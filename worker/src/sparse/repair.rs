//! Cancels exactly the terms of a residual that have no lower bound, by small changes to the weights of products.

use std::collections::BTreeSet;

use disos_shared::algebra::{Meter, Monomial, Polynomial};
use disos_shared::deduction::{Combination, Framed};
use disos_shared::number::Rational;

use super::model::{Range, range_of};

/// A repair can break other terms, which the next round pins too.
const ROUNDS: usize = 4;
/// Products of terms in one elimination: about a tenth of a second.
const MAX_WORK: u64 = 400_000;

/// A sum of products, by what it does to the pinned terms and by the weight of each product in it.
struct Column {
    pinned: Polynomial,
    weights: Vec<(usize, Rational)>,
}

/// Changes the weights until the residual of `target` has no unbounded term outside `absorbed`.
/// `is_signed` says which weights must stay nonnegative. The products that may change most come first.
pub fn repair(
    framed: &mut Framed<'_>,
    target: &Polynomial,
    combination: &mut Combination,
    is_signed: &[bool],
    ranges: &[Range],
    absorbed: impl Fn(&Monomial) -> bool,
) -> Option<()> {
    let sources = combination.products.iter().map(|product| framed.product(product.times.clone().into(), &product.facts).ok());
    let sources: Vec<_> = sources.collect::<Option<_>>()?;
    let is_free = |monomial: &&Monomial| range_of(monomial.powers(), ranges) == (f64::NEG_INFINITY, f64::INFINITY) && !absorbed(monomial);
    let mut pinned: BTreeSet<_> = sources.iter().flat_map(Polynomial::terms).map(|(monomial, _)| monomial).filter(is_free).cloned().collect();
    let mut is_frozen = vec![false; sources.len()];
    for _ in 0..ROUNDS {
        let residual = framed.residual(target.clone(), combination).ok()?;
        let falls = |(monomial, value): &(&Monomial, &Rational)| {
            let (lower, upper) = range_of(monomial.powers(), ranges);
            (if **value > Rational::ZERO { lower } else { upper }).is_infinite() && !absorbed(monomial)
        };
        let offenders: Vec<_> = residual.terms().filter(falls).map(|(monomial, _)| monomial.clone()).collect();
        if offenders.is_empty() {
            return Some(());
        }
        pinned.extend(offenders);
        let restricted = |polynomial: &Polynomial| polynomial.terms().filter(|(monomial, _)| pinned.contains(monomial)).map(|(monomial, value)| (monomial.clone(), value.clone())).collect();
        let columns = sources.iter().enumerate().filter(|(place, _)| !is_frozen[*place]);
        let columns = columns.map(|(place, source)| Column { pinned: restricted(source), weights: vec![(place, Rational::ONE)] });
        for (place, change) in solve(columns, restricted(&residual))? {
            combination.products[place].weight.0 += change;
        }
        for (place, product) in combination.products.iter_mut().enumerate() {
            if is_signed[place] && product.weight.0 < Rational::ZERO {
                (product.weight.0, is_frozen[place]) = (Rational::ZERO, true);
            }
        }
    }
    Some(())
}

/// Weights with which the first columns that suffice add up to `wanted`.
fn solve(columns: impl Iterator<Item = Column>, wanted: Polynomial) -> Option<Vec<(usize, Rational)>> {
    let (mut echelon, mut meter) = (Vec::<Column>::new(), Meter::with_limit(MAX_WORK));
    let mut rest = Column { pinned: wanted, weights: Vec::new() };
    for mut column in columns {
        echelon.iter().try_for_each(|earlier| column.eliminate(earlier, &mut meter))?;
        if !column.pinned.is_zero() {
            rest.eliminate(&column, &mut meter)?;
            echelon.push(column);
        }
        if rest.pinned.is_zero() {
            return Some(rest.weights.into_iter().map(|(place, weight)| (place, -weight)).collect());
        }
    }
    None
}

impl Column {
    /// Subtracts the multiple of another column that clears that one's last term.
    fn eliminate(&mut self, other: &Self, meter: &mut Meter) -> Option<()> {
        let (pivot, leading) = other.pinned.terms().last()?;
        let factor = -self.pinned.coefficient(pivot) / leading;
        if factor.is_zero() {
            return Some(());
        }
        meter.charge(other.weights.len(), disos_shared::number::bits(&factor)).ok()?;
        self.pinned = meter.sum(std::mem::take(&mut self.pinned), &other.pinned.scaled(&factor)).ok()?;
        for (place, weight) in &other.weights {
            match self.weights.binary_search_by_key(place, |(own, _)| *own) {
                Ok(found) => self.weights[found].1 += weight * &factor,
                Err(slot) => self.weights.insert(slot, (*place, weight * &factor)),
            }
        }
        Some(())
    }
}
