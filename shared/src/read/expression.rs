//! Parses one expression into an exact polynomial, by recursive descent.

use std::collections::BTreeSet;

use super::expansion::Expansion;
use super::lexer::{Kind, Lexer, Token};
use super::names::{Names, key_of};
use super::source::{InputError, Source};
use crate::algebra::Polynomial;
use crate::limits::{MAX_NESTING, MAX_VARIABLES};
use crate::number::Rational;

pub(super) struct Parser<'a> {
    pub source: &'a Source,
    pub lexer: Lexer<'a>,
    /// The next token, not yet used.
    pub token: Token,
    pub names: Names,
    pub warnings: BTreeSet<String>,
    /// Whether a line that starts with a sign starts a new statement, as among constraints.
    pub lines_are_statements: bool,
    /// Where the right-hand side being read is already known to end.
    continues_until: usize,
    previous_end: usize,
    depth: usize,
    expansion: Expansion,
}

impl<'a> Parser<'a> {
    pub fn new(source: &'a Source) -> Result<Self, InputError> {
        let mut lexer = Lexer::new(source);
        let token = lexer.next_token()?;
        Ok(Self {
            source,
            lexer,
            token,
            names: Names::default(),
            warnings: BTreeSet::new(),
            lines_are_statements: false,
            continues_until: 0,
            previous_end: 0,
            depth: 0,
            expansion: Expansion::default(),
        })
    }

    pub fn advance(&mut self) -> Result<Token, InputError> {
        self.previous_end = self.token.span.end;
        Ok(std::mem::replace(&mut self.token, self.lexer.next_token()?))
    }

    /// Uses the next token if it is of this kind.
    pub fn accept(&mut self, kind: &Kind) -> Result<bool, InputError> {
        let found = self.token.kind == *kind;
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    /// An error at the next token, which is not the `expected` one.
    pub fn unexpected(&self, expected: &str) -> InputError {
        let span = self.token.span.clone();
        let digit_before = self.source.text[..span.start].ends_with(|c: char| c.is_ascii_digit());
        let digit_after = self.source.text[span.end..].starts_with(|c: char| c.is_ascii_digit());
        let error = |message: &str| self.source.error(span.clone(), message, format!("expected {expected}"));
        match self.token.kind {
            Kind::End => error("the input ends too soon"),
            Kind::Comma if digit_before && digit_after => {
                error("a comma stands inside a number").with_help("write a decimal point, and no thousands separator")
            }
            Kind::Number(_) | Kind::Name(_) | Kind::Open(_) if self.token.starts_line => {
                error("no operator joins this line to the one before")
                    .with_help("start it with `+`, `-` or `*`; start a title or a comment with `#`")
            }
            _ => error(&format!("unexpected `{}`", &self.source.text[span.clone()])),
        }
    }

    /// An error that spans everything from `start` to the last token used.
    pub fn error_from(&self, start: usize, message: &str, label: impl Into<String>) -> InputError {
        self.source.error(start..self.previous_end.max(start), message, label)
    }

    fn too_large(&self, start: usize) -> impl Fn(String) -> InputError {
        move |reason| self.error_from(start, "this expression is too large", reason)
    }

    pub fn expression(&mut self) -> Result<Polynomial, InputError> {
        let start = self.token.span.start;
        let mut sum = self.term()?;
        while matches!(self.token.kind, Kind::Plus | Kind::Minus) && !self.at_new_statement()? {
            let term = self.term()?;
            sum = self.expansion.sum(sum, term).map_err(self.too_large(start))?;
        }
        Ok(sum)
    }

    /// A line that starts with a sign is a statement of its own if it leads to a relation;
    /// otherwise it continues the right-hand side above it.
    fn at_new_statement(&mut self) -> Result<bool, InputError> {
        let undecided = self.token.span.start >= self.continues_until;
        if !(self.lines_are_statements && self.token.starts_line && self.depth == 0 && undecided) {
            return Ok(false);
        }
        let mut ahead = self.lexer.clone();
        let (mut after_operator, mut several_lines) = (true, false);
        loop {
            let token = ahead.next_token()?;
            let is_sign = matches!(token.kind, Kind::Plus | Kind::Minus);
            let new_line = token.starts_line && !after_operator;
            several_lines |= new_line;
            if matches!(token.kind, Kind::End | Kind::Semicolon | Kind::Comma) || (new_line && !is_sign) {
                self.continues_until = token.span.start;
                return Ok(false);
            }
            match token.kind {
                Kind::AtLeast | Kind::AtMost | Kind::Equals if several_lines => {
                    let label = "this line could end the one above or begin the next";
                    let error = self.source.error(self.token.span.clone(), "the constraints run together", label);
                    return Err(error.with_help("end each constraint with `;`"));
                }
                Kind::AtLeast | Kind::AtMost | Kind::Equals => return Ok(true),
                kind => after_operator = is_sign || matches!(kind, Kind::Times | Kind::Over),
            }
        }
    }

    fn term(&mut self) -> Result<Polynomial, InputError> {
        let start = self.token.span.start;
        let mut product = self.signed_power()?;
        loop {
            let side_by_side = matches!(self.token.kind, Kind::Name(_) | Kind::Open(_) | Kind::Fraction)
                && (!self.token.starts_line || self.depth > 0);
            if side_by_side {
                self.refuse_tag()?;
            }
            let factor = if self.accept(&Kind::Over)? {
                self.reciprocal()?
            } else if side_by_side || self.accept(&Kind::Times)? {
                self.signed_power()?
            } else {
                return Ok(product);
            };
            product = self.expansion.product(&product, &factor).map_err(self.too_large(start))?;
        }
    }

    /// A bare number in brackets after a blank is an equation's tag or an index, and hardly a factor.
    fn refuse_tag(&self) -> Result<(), InputError> {
        let (before, rest) = self.source.text.split_at(self.token.span.start);
        let inside =
            rest.strip_prefix('[').or(rest.strip_prefix('(').filter(|_| before.ends_with(char::is_whitespace)));
        let after = inside.map(|inside| inside.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.'));
        if after.is_some_and(|after| after.starts_with([')', ']'])) {
            let error = self.source.error(
                self.token.span.clone(),
                "a number in brackets is ambiguous here",
                "a factor, an index or a tag",
            );
            return Err(error.with_help("write `*` before a factor, and an index as in `x[1]` or `x[1,2]`"));
        }
        Ok(())
    }

    fn reciprocal(&mut self) -> Result<Polynomial, InputError> {
        let start = self.token.span.start;
        match self.signed_power()?.as_constant() {
            Some(divisor) if divisor.is_zero() => Err(self.error_from(start, "division by zero", "this is zero")),
            Some(divisor) => Ok(Polynomial::constant(Rational::ONE / divisor)),
            None => Err(self.error_from(start, "division by a variable is not polynomial", "only a number may divide")),
        }
    }

    /// Reads any signs, and tells whether they amount to a minus.
    fn signs(&mut self) -> Result<bool, InputError> {
        let mut negative = false;
        while matches!(self.token.kind, Kind::Plus | Kind::Minus) {
            negative ^= self.advance()?.kind == Kind::Minus;
        }
        Ok(negative)
    }

    fn signed_power(&mut self) -> Result<Polynomial, InputError> {
        let negative = self.signs()?;
        let start = self.token.span.start;
        let mut value = self.atom()?;
        if let Some((exponent, reciprocal)) = self.exponent(&value)? {
            if matches!(self.token.kind, Kind::Caret | Kind::Superscript(_)) {
                return Err(self
                    .error_from(start, "a power of a power is ambiguous", "tools disagree on which comes first")
                    .with_help("add brackets"));
            }
            value = self.expansion.power(&reciprocal.unwrap_or(value), exponent).map_err(self.too_large(start))?;
        }
        Ok(if negative { -value } else { value })
    }

    /// The exponent that follows, if any, and the reciprocal of the base for one such as in `10^-3`.
    fn exponent(&mut self, base: &Polynomial) -> Result<Option<(usize, Option<Polynomial>)>, InputError> {
        if let Kind::Superscript(exponent) = self.token.kind {
            self.advance()?;
            return Ok(Some((exponent, None)));
        }
        if !self.accept(&Kind::Caret)? {
            return Ok(None);
        }
        let start = self.token.span.start;
        let negative = self.signs()?;
        let Some(size) = self.atom()?.as_constant().filter(Rational::is_int) else {
            return Err(self.error_from(start, "the exponent is not a whole number", "a polynomial has no such power"));
        };
        let exponent = usize::try_from(dashu_base::UnsignedAbs::unsigned_abs(size.numerator()))
            .map_err(|_| self.error_from(start, "this expression is too large", "the exponent is past every limit"))?;
        if exponent == 0 || negative == (size < Rational::ZERO) {
            return Ok(Some((exponent, None)));
        }
        match base.as_constant().filter(|value| !value.is_zero()) {
            Some(value) => Ok(Some((exponent, Some(Polynomial::constant(Rational::ONE / value))))),
            None => Err(self.error_from(start, "the exponent is negative", "a polynomial has no such power")),
        }
    }

    fn atom(&mut self) -> Result<Polynomial, InputError> {
        if self.accept(&Kind::Fraction)? {
            return self.latex_fraction();
        }
        if !matches!(self.token.kind, Kind::Number(_) | Kind::Name(_) | Kind::Open(_)) {
            return Err(self.unexpected("a number, a variable or a bracket"));
        }
        let token = self.advance()?;
        match &token.kind {
            Kind::Number(value) => Ok(Polynomial::constant(value.clone())),
            Kind::Name(name) => self.variable(name, &token),
            _ => self.bracketed(&token, Self::expression),
        }
    }

    fn latex_fraction(&mut self) -> Result<Polynomial, InputError> {
        let (open, start) = (Kind::Open('{'), self.token.span.start);
        let numerator = if self.token.kind == open { self.atom()? } else { return Err(self.unexpected("`{`")) };
        let reciprocal = if self.token.kind == open { self.reciprocal()? } else { return Err(self.unexpected("`{`")) };
        if !self.source.text[..self.previous_end].ends_with('}')
            || self.source.text[start..self.previous_end].contains("}^")
        {
            return Err(self.error_from(start, "a power of a fraction is ambiguous", "put the fraction in brackets"));
        }
        self.expansion.product(&numerator, &reciprocal).map_err(self.too_large(start))
    }

    fn variable(&mut self, name: &str, token: &Token) -> Result<Polynomial, InputError> {
        let error = |message: String, label: &str| self.source.error(token.span.clone(), message, label);
        if is_infinity(name) {
            return Err(error(
                "infinity is not a coefficient".into(),
                "it may only stand alone, as a limit of a range",
            ));
        }
        let Some(number) = self.names.number(&key_of(name), name) else {
            return Err(error(format!("the variables are past the limit of {MAX_VARIABLES}"), "one too many"));
        };
        let first = &self.names.spellings[number];
        if first != name {
            self.warnings.insert(format!("`{first}` and `{name}` were read as the same variable"));
        }
        Ok(Polynomial::variable(number))
    }

    /// Reads what follows the bracket `open`, which was just used, and then its partner.
    pub fn bracketed<T>(
        &mut self,
        open: &Token,
        inside: impl FnOnce(&mut Self) -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        if self.depth == MAX_NESTING {
            let message = format!("the brackets are nested past the limit of {MAX_NESTING}");
            return Err(self.source.error(open.span.clone(), message, "one too deep"));
        }
        self.depth += 1;
        let value = inside(self)?;
        self.depth -= 1;
        let close = match open.kind {
            Kind::Open('(') => ')',
            Kind::Open('[') => ']',
            _ => '}',
        };
        if self.accept(&Kind::Close(close))? {
            Ok(value)
        } else if matches!(self.token.kind, Kind::End | Kind::SubjectTo | Kind::AtLeast | Kind::AtMost | Kind::Equals) {
            Err(self.source.error(open.span.clone(), "a bracket is not closed", format!("this has no `{close}`")))
        } else {
            Err(self.unexpected(&format!("an operator or `{close}`")))
        }
    }
}

pub(super) fn is_infinity(name: &str) -> bool {
    name.eq_ignore_ascii_case("inf") || name.eq_ignore_ascii_case("infinity")
}
