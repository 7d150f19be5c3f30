//! Exact numbers: reading them, and rounding them to floats in a known direction.

use dashu_base::{BitTest, UnsignedAbs};
pub use dashu_int::{IBig, UBig};

use crate::limits::MAX_NUMBER_BITS;

/// An exact fraction in lowest terms.
pub type Rational = dashu_ratio::RBig;

/// Decimal digits that fit in [`MAX_NUMBER_BITS`].
const MAX_DIGITS: usize = MAX_NUMBER_BITS * 30_103 / 100_000 + 1;

/// Covers every `f64`, and keeps a few characters from standing for a huge number.
const MAX_EXPONENT: u32 = 400;

/// Why a piece of text is not a number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum NumberError {
    /// It is no decimal and no fraction.
    #[error("not a number")]
    Malformed,
    /// It has too many digits, or too large an exponent.
    #[error("past the limit of {MAX_DIGITS} digits, or of ±{MAX_EXPONENT} in the exponent")]
    TooLong,
    /// It is a fraction over zero.
    #[error("a division by zero")]
    ZeroDenominator,
}

/// Reads `-12`, `0.1`, `1e-3`, `1/3` or `1//3` exactly.
pub fn parse(text: &str) -> Result<Rational, NumberError> {
    let Some((top, bottom)) = text.split_once('/') else { return parse_decimal(text) };
    let bottom = parse_decimal(bottom.strip_prefix('/').unwrap_or(bottom))?;
    if bottom.is_zero() {
        return Err(NumberError::ZeroDenominator);
    }
    Ok(parse_decimal(top)? / bottom)
}

fn parse_decimal(text: &str) -> Result<Rational, NumberError> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    if !is_digits(&digits) || !is_digits(exponent.strip_prefix(['-', '+']).unwrap_or(exponent)) {
        return Err(NumberError::Malformed);
    }
    let exponent = exponent.parse::<i32>().map_err(|_| NumberError::TooLong)?;
    if digits.len() > MAX_DIGITS || exponent.unsigned_abs() > MAX_EXPONENT {
        return Err(NumberError::TooLong);
    }
    let magnitude: IBig = digits.parse().map_err(|_| NumberError::Malformed)?;
    let numerator = if text.starts_with('-') { -magnitude } else { magnitude };
    let exponent = exponent - fraction.len() as i32;
    let power = UBig::from(10u8).pow(exponent.unsigned_abs() as usize);
    Ok(if exponent < 0 { Rational::from_parts(numerator, power) } else { (numerator * power).into() })
}

/// The exact value of a float, or `None` for an infinity or a NaN.
pub fn exact(value: f64) -> Option<Rational> {
    Rational::try_from(value).ok()
}

/// The nearest float.
pub fn nearest(value: &Rational) -> f64 {
    value.to_f64().value()
}

/// The largest float that is at most `value`.
pub fn round_down(value: &Rational) -> f64 {
    let mut float = nearest(value).clamp(f64::MIN, f64::MAX);
    while exact(float).is_some_and(|float| float > *value) {
        float = float.next_down();
    }
    float
}

/// The smallest float that is at least `value`.
pub fn round_up(value: &Rational) -> f64 {
    0.0 - round_down(&-value)
}

/// A float that is at most `value` both as it is and as the shortest decimal that prints it.
pub fn print_down(value: &Rational) -> f64 {
    let float = round_down(value);
    let printed_above = parse(&format!("{float:e}")).is_ok_and(|printed| printed > *value);
    if printed_above { float.next_down() } else { float }
}

/// The counterpart of [`print_down`] for upper bounds.
pub fn print_up(value: &Rational) -> f64 {
    0.0 - print_down(&-value)
}

/// Significant digits in a bound that is shown to a person.
pub const SHOWN_DIGITS: usize = 10;

/// The direction in which digits are dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rounding {
    /// Towards minus infinity, for lower bounds.
    Down,
    /// To the nearest.
    Nearest,
    /// Towards plus infinity, for upper bounds.
    Up,
}

/// A short decimal such as `0.25` or `-3.1e-9`, with at most this many significant digits.
pub fn decimal(value: &Rational, digits: usize, rounding: Rounding) -> String {
    if value.is_zero() {
        return "0".into();
    }
    let ten_to = |exponent: i32| {
        let power = Rational::from(UBig::from(10u8).pow(exponent.unsigned_abs() as usize));
        if exponent < 0 { Rational::ONE / power } else { power }
    };
    let size = value.numerator().unsigned_abs();
    let estimate = size.to_string().len() as i32 - value.denominator().to_string().len() as i32;
    let leading = estimate - i32::from(dashu_base::Abs::abs(value.clone()) < ten_to(estimate));
    let last = leading + 1 - digits as i32;
    let scaled = value / ten_to(last);
    let kept = match rounding {
        Rounding::Down => scaled.floor(),
        Rounding::Nearest => scaled.round(),
        Rounding::Up => scaled.ceil(),
    };
    let (sign, text) = (if kept < IBig::ZERO { "-" } else { "" }, kept.unsigned_abs().to_string());
    let (leading, text) = (last + text.len() as i32 - 1, text.trim_end_matches('0'));
    let (padded, point, suffix) = match leading {
        -3..0 => ("0".repeat(leading.unsigned_abs() as usize) + text, 1, String::new()),
        0..12 => (format!("{text:0<width$}", width = leading as usize + 1), leading as usize + 1, String::new()),
        _ => (text.to_owned(), 1, format!("e{leading}")),
    };
    let (whole, fraction) = padded.split_at(point);
    format!("{sign}{whole}{}{fraction}{suffix}", if fraction.is_empty() { "" } else { "." })
}

/// The length of the longer of the numerator and the denominator.
pub fn bits(value: &Rational) -> usize {
    value.numerator().unsigned_abs().bit_len().max(value.denominator().bit_len())
}

/// 2 to the power `exponent`.
pub fn power_of_two(exponent: i32) -> Rational {
    let power = UBig::ONE << exponent.unsigned_abs() as usize;
    if exponent < 0 { Rational::from_parts(IBig::ONE, power) } else { power.into() }
}

/// The least common multiple.
pub fn lcm(a: &UBig, b: &UBig) -> UBig {
    if a == b { a.clone() } else { a / dashu_base::Gcd::gcd(a, b) * b }
}

/// The values as integers over their least common denominator.
pub fn over_common_denominator(values: &[Rational]) -> (Vec<IBig>, UBig) {
    let common = values.iter().fold(UBig::ONE, |common, value| lcm(&common, value.denominator()));
    let numerators = values.iter().map(|value| value.numerator() * (&common / value.denominator()));
    (numerators.collect(), common)
}

/// A rational that is written as a string such as `"-3/1024"`, so that no JSON reader rounds it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Exact(pub Rational);

impl TryFrom<String> for Exact {
    type Error = NumberError;

    fn try_from(text: String) -> Result<Self, NumberError> {
        parse(&text).map(Self)
    }
}

impl From<Exact> for String {
    fn from(value: Exact) -> Self {
        value.0.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn decimals_are_read_exactly() {
        for (text, value) in [("0.1", "1/10"), ("-2.5e2", "-250"), ("1//3", "1/3"), (".5", "1/2")] {
            assert_eq!(parse(text).unwrap().to_string(), value);
        }
    }

    #[test]
    fn what_is_no_number_is_refused() {
        for text in ["", ".", "nan", "inf", "1e", "--1", "1_000", "0x10", "1.2.3", "1/2/3"] {
            assert_eq!(parse(text), Err(NumberError::Malformed), "{text}");
        }
        assert_eq!(parse("1e999999999999"), Err(NumberError::TooLong));
        assert_eq!(parse("1/0"), Err(NumberError::ZeroDenominator));
    }

    #[test]
    fn decimals_are_short_and_rounded_outward() {
        let write = |text, rounding| decimal(&parse(text).unwrap(), 3, rounding);
        assert_eq!(write("-1/3", Rounding::Down), "-0.334");
        assert_eq!(write("-1/3", Rounding::Up), "-0.333");
        assert_eq!(write("999.5", Rounding::Up), "1000");
        assert_eq!(write("0.00125", Rounding::Down), "0.00125");
        assert_eq!(write("3.1e-9", Rounding::Up), "3.1e-9");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn rounding_is_outward(top: i64, bottom in 1..u64::MAX, exponent in -1100..900) {
            let value = Rational::from_parts(top.into(), bottom.into()) * power_of_two(exponent);
            let (below, above) = (round_down(&value), round_up(&value));
            prop_assert!(exact(below).unwrap() <= value && value <= exact(above).unwrap());
            prop_assert!(above <= below.next_up());
            let printed = |float: f64| parse(&serde_json::to_string(&float).unwrap()).unwrap();
            prop_assert!(printed(print_down(&value)) <= value && value <= printed(print_up(&value)));
        }
    }
}
