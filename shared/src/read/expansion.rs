//! Multiplies out expressions, refusing each step that would pass a limit before it is taken.

use crate::algebra::{Monomials, Polynomial};
use crate::limits::*;
use crate::number;

/// Coefficients longer than this cost as many products as they have multiples of it.
const BITS_PER_PRODUCT: usize = 256;

/// The work spent so far on one file.
#[derive(Default)]
pub(super) struct Expansion {
    products: u64,
}

impl Expansion {
    pub fn product(&mut self, a: &Polynomial, b: &Polynomial) -> Result<Polynomial, String> {
        let degree = a.degree() + b.degree();
        let bits = longest_number(a) + longest_number(b);
        check_size(degree, bits)?;
        let pairs = a.terms().len() as u64 * b.terms().len() as u64;
        if pairs > MAX_TERMS as u64 {
            check_terms(pairs.min(possible_terms(&[a, b], degree)))?;
        }
        // A product of two single terms costs no more than reading them did.
        self.products += pairs.saturating_sub(1) * (1 + bits / BITS_PER_PRODUCT) as u64;
        check_products(self.products)?;
        Ok(a * b)
    }

    pub fn power(&mut self, base: &Polynomial, exponent: usize) -> Result<Polynomial, String> {
        let degree = base.degree().saturating_mul(exponent);
        check_size(degree, longest_number(base).saturating_sub(1).saturating_mul(exponent))?;
        if let Some(value) = base.as_constant() {
            // Only 0 and ±1 may have a huge exponent, and for them its parity decides.
            let exponent = if number::bits(&value) <= 1 { exponent.min(2 + exponent % 2) } else { exponent };
            let (numerator, denominator) = value.into_parts();
            return Ok(Polynomial::constant(number::Rational::from_parts(
                numerator.pow(exponent),
                denominator.pow(exponent),
            )));
        }
        if base.terms().len() > 1 {
            let terms = |power: usize| {
                Monomials::count(base.terms().len(), power).min(possible_terms(&[base], base.degree() * power))
            };
            check_terms(terms(exponent))?;
            check_products(
                self.products + (1..exponent).map(|power| terms(power) * base.terms().len() as u64).sum::<u64>(),
            )?;
        }
        (0..exponent).try_fold(Polynomial::constant(1), |product, _| self.product(&product, base))
    }

    pub fn sum(&mut self, total: Polynomial, addend: Polynomial) -> Result<Polynomial, String> {
        let (mut sum, short) =
            if total.terms().len() < addend.terms().len() { (addend, total) } else { (total, addend) };
        let longest = short.into_terms().map(|(monomial, value)| sum.add_and_measure(monomial, value)).max();
        check_terms(sum.terms().len() as u64)?;
        check_size(0, longest.unwrap_or(0))?;
        Ok(sum)
    }
}

fn longest_number(polynomial: &Polynomial) -> usize {
    polynomial.terms().map(|(_, value)| number::bits(value)).max().unwrap_or(0)
}

/// How many monomials a product of these factors could have at the most.
fn possible_terms(factors: &[&Polynomial], degree: usize) -> u64 {
    let variables: std::collections::BTreeSet<_> = factors.iter().flat_map(|factor| factor.support()).collect();
    let homogeneous = factors.iter().all(|factor| factor.is_homogeneous());
    Monomials::count(variables.len() + usize::from(!homogeneous), degree)
}

fn check_products(products: u64) -> Result<(), String> {
    if products > MAX_EXPANSION_PRODUCTS {
        return Err(format!("expanding this is past the limit of {MAX_EXPANSION_PRODUCTS} products of terms"));
    }
    Ok(())
}

fn check_terms(terms: u64) -> Result<(), String> {
    if terms > MAX_TERMS as u64 {
        return Err(format!("its expansion is past the limit of {MAX_TERMS} terms"));
    }
    Ok(())
}

fn check_size(degree: usize, bits: usize) -> Result<(), String> {
    if degree > MAX_DEGREE {
        return Err(format!("its degree is past the limit of {MAX_DEGREE}"));
    }
    if bits > MAX_NUMBER_BITS {
        return Err(format!("a coefficient is past the limit of {MAX_NUMBER_BITS} bits"));
    }
    Ok(())
}
