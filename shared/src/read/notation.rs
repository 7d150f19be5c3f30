//! Reads the statements of a `.poly` file: an objective, then constraints.

use super::expression::{Parser, is_infinity};
use super::lexer::Kind;
use super::names::{Names, key_of};
use super::source::{InputError, Source};
use super::{Sense, Statement};
use crate::algebra::Polynomial;
use crate::limits::{MAX_CONSTRAINT_ORDER, MAX_CONSTRAINTS};
use crate::problem::Constraint;

pub(super) fn read(source: &Source, warnings: &mut Vec<String>) -> Result<Statement, InputError> {
    let mut parser = Parser::new(source)?;
    if parser.token.kind == Kind::End {
        return Err(InputError::new(format!("{} is empty: it holds no polynomial", source.name)));
    }
    let sense = if parser.accept(&Kind::Maximize)? { Sense::Maximize } else { Sense::Minimize };
    if sense == Sense::Maximize || parser.accept(&Kind::Minimize)? {
        parser.accept(&Kind::Colon)?;
    }
    if let Kind::Name(name) = &parser.token.kind
        && name.len() > 2
        && name.chars().all(char::is_alphabetic)
        && parser.lexer.clone().next_token()?.starts_line
    {
        warnings.push(format!("`{name}` was read as a variable; start a title with `#`"));
    }
    let objective = parser.expression()?;
    if parser.token.kind == Kind::Comma && parser.lexer.clone().next_token()?.kind == Kind::SubjectTo {
        parser.advance()?;
    }
    while parser.accept(&Kind::Semicolon)? {}
    let mut constraints = Vec::new();
    if parser.accept(&Kind::SubjectTo)? {
        parser.accept(&Kind::Colon)?;
        while parser.token.kind != Kind::End {
            constraint(&mut parser, &mut constraints)?;
        }
    }
    match parser.token.kind {
        Kind::End => {}
        Kind::Equals | Kind::AtLeast | Kind::AtMost => {
            return Err(parser
                .unexpected("an operator")
                .with_help("give the polynomial alone, with no `p =` before it; constraints go after `subject to`"));
        }
        _ => return Err(parser.unexpected("an operator, or `subject to`")),
    }
    warnings.extend(std::mem::take(&mut parser.warnings));
    warnings.extend(suspicious_names(&parser.names));
    Ok(Statement::in_natural_order(parser.names, sense, objective, constraints))
}

/// Reads an expression in the variables of a problem that has been read already.
pub(super) fn read_in(source: &Source, variables: &[String]) -> Result<Polynomial, InputError> {
    let mut parser = Parser::new(source)?;
    for name in variables {
        parser.names.number(&key_of(name), name);
    }
    let polynomial = parser.expression()?;
    if parser.token.kind != Kind::End {
        return Err(parser.unexpected("an operator"));
    }
    match parser.names.spellings.get(variables.len()) {
        Some(name) => Err(InputError::new(format!("{} uses `{name}`, which the problem does not", source.name))),
        None => Ok(polynomial),
    }
}

fn constraint(parser: &mut Parser<'_>, constraints: &mut Vec<Constraint>) -> Result<(), InputError> {
    let start = parser.token.span.start;
    if matches!(parser.token.kind, Kind::Name(_)) && parser.lexer.clone().next_token()?.kind == Kind::Colon {
        parser.advance()?;
        parser.advance()?;
    }
    if starts_membership(parser)? {
        constraints.push(membership(parser)?);
    } else {
        relations(parser, constraints)?;
    }
    check_count(parser, start, constraints)?;
    let comma_in_number = parser.token.kind == Kind::Comma && {
        let (before, after) = parser.source.text.split_at(parser.token.span.start);
        before.ends_with(|c: char| c.is_ascii_digit()) && after[1..].starts_with(|c: char| c.is_ascii_digit())
    };
    let separated = !comma_in_number && (parser.accept(&Kind::Comma)? || parser.accept(&Kind::Semicolon)?);
    if separated || parser.token.starts_line || parser.token.kind == Kind::End {
        return Ok(());
    }
    Err(parser.unexpected("the end of the constraint"))
}

fn check_count(parser: &Parser<'_>, start: usize, constraints: &[Constraint]) -> Result<(), InputError> {
    if constraints.len() > MAX_CONSTRAINTS {
        return Err(parser.error_from(start, "too many constraints", format!("past the limit of {MAX_CONSTRAINTS}")));
    }
    Ok(())
}

/// A chain such as `0 <= x <= 2`.
fn relations(parser: &mut Parser<'_>, constraints: &mut Vec<Constraint>) -> Result<(), InputError> {
    let start = parser.token.span.start;
    parser.lines_are_statements = false;
    let mut left = side(parser)?;
    parser.lines_are_statements = true;
    let mut chained = false;
    while matches!(parser.token.kind, Kind::AtLeast | Kind::AtMost | Kind::Equals) {
        let relation = parser.advance()?.kind;
        let is_number = matches!(parser.token.kind, Kind::Number(_));
        let number_then_name = is_number
            && parser.source.text[parser.token.span.end..]
                .strip_prefix(' ')
                .is_some_and(|rest| rest.trim_start().starts_with(char::is_alphabetic));
        let right = side(parser)?;
        let goes_on = matches!(parser.token.kind, Kind::AtLeast | Kind::AtMost | Kind::Equals);
        if number_then_name && goes_on && matches!(&left, Side::Finite(left) if left.degree() > 0) {
            return Err(parser.error_from(
                start,
                "this could be one chain or two constraints",
                "add a comma, or a `*`",
            ));
        }
        check_count(parser, start, constraints)?;
        let (greater, lesser) = if relation == Kind::AtMost { (right.clone(), left) } else { (left, right.clone()) };
        match (greater, lesser) {
            (Side::Finite(a), Side::Finite(b)) if relation == Kind::Equals => constraints.push(Constraint::Zero(a - b)),
            (Side::Finite(a), Side::Finite(b)) => constraints.push(Constraint::Nonnegative(a - b)),
            (Side::PlusInfinity, _) | (_, Side::MinusInfinity) if relation != Kind::Equals => {}
            _ => return Err(parser.error_from(start, "this can never hold", "infinity is on the wrong side")),
        }
        (left, chained) = (right, true);
    }
    if chained { Ok(()) } else { Err(parser.unexpected("`>=`, `<=` or `=`")) }
}

#[derive(Clone)]
enum Side {
    Finite(Polynomial),
    PlusInfinity,
    MinusInfinity,
}

fn side(parser: &mut Parser<'_>) -> Result<Side, InputError> {
    let signed = matches!(parser.token.kind, Kind::Plus | Kind::Minus);
    let head = if signed { parser.lexer.clone().next_token()?.kind } else { parser.token.kind.clone() };
    if !matches!(&head, Kind::Name(name) if is_infinity(name)) {
        return parser.expression().map(Side::Finite);
    }
    let negative = signed && parser.advance()?.kind == Kind::Minus;
    parser.advance()?;
    Ok(if negative { Side::MinusInfinity } else { Side::PlusInfinity })
}

/// Whether the next square bracket is a list followed by `in`, and not part of an expression.
fn starts_membership(parser: &Parser<'_>) -> Result<bool, InputError> {
    let mut ahead = parser.lexer.clone();
    let mut depth = usize::from(parser.token.kind == Kind::Open('['));
    let listed = depth > 0;
    while depth > 0 {
        match ahead.next_token()?.kind {
            Kind::Open(_) => depth += 1,
            Kind::Close(_) => depth -= 1,
            Kind::End => return Ok(true),
            _ => {}
        }
    }
    Ok(listed && ahead.next_token()?.kind == Kind::In)
}

fn list<'a, T>(
    parser: &mut Parser<'a>,
    item: impl Fn(&mut Parser<'a>) -> Result<T, InputError>,
) -> Result<Vec<T>, InputError> {
    if parser.token.kind != Kind::Open('[') {
        return Err(parser.unexpected("`[`"));
    }
    let open = parser.advance()?;
    parser.bracketed(&open, |parser| {
        let mut items = vec![item(parser)?];
        while parser.accept(&Kind::Comma)? {
            if items.len() == MAX_CONSTRAINT_ORDER {
                let label = format!("past the limit of {MAX_CONSTRAINT_ORDER} entries");
                return Err(parser.error_from(open.span.start, "this list is too long", label));
            }
            items.push(item(parser)?);
        }
        Ok(items)
    })
}

/// `[…] in soc` or `[[…], …] in psd`.
fn membership(parser: &mut Parser<'_>) -> Result<Constraint, InputError> {
    let start = parser.token.span.start;
    let is_matrix = parser.lexer.clone().next_token()?.kind == Kind::Open('[');
    let rows = if is_matrix {
        list(parser, |parser| list(parser, Parser::expression))?
    } else {
        vec![list(parser, Parser::expression)?]
    };
    parser.accept(&Kind::In)?;
    let cone = if is_matrix { "psd" } else { "soc" };
    if !matches!(&parser.token.kind, Kind::Name(name) if name.eq_ignore_ascii_case(cone)) {
        return Err(parser
            .unexpected(&format!("`{cone}`"))
            .with_help("a vector may be `in soc`, and a matrix `in psd`"));
    }
    parser.advance()?;
    if !is_matrix && rows[0].len() < 2 {
        return Err(parser.error_from(start, "the cone has one entry", "separate its entries with commas"));
    }
    if !is_matrix {
        return Ok(Constraint::SecondOrder(rows.concat()));
    }
    if let Some(row) = rows.iter().position(|row| row.len() != rows.len()) {
        let label = format!("row {} has {} entries; there are {} rows", row + 1, rows[row].len(), rows.len());
        return Err(parser.error_from(start, "the matrix is not square", label));
    }
    let places = (0..rows.len()).flat_map(|i| (0..=i).map(move |j| (i, j)));
    if let Some((i, j)) = places.clone().find(|&(i, j)| rows[i][j] != rows[j][i]) {
        let label = format!("entries ({0}, {1}) and ({1}, {0}) differ", i + 1, j + 1);
        return Err(parser.error_from(start, "the matrix is not symmetric", label));
    }
    Ok(Constraint::Semidefinite(places.map(|(i, j)| rows[i][j].clone()).collect()))
}

/// Warnings for names that were probably meant as products or as constants.
fn suspicious_names(names: &Names) -> impl Iterator<Item = String> {
    names.spellings.iter().filter(|name| name.len() < 64).filter_map(|name| {
        let starts: Vec<_> =
            name.match_indices(char::is_alphabetic).map(|(start, _)| start).chain([name.len()]).collect();
        let parts: Vec<_> = starts.windows(2).map(|pair| &name[pair[0]..pair[1]]).collect();
        let indexed = |part: &&str| part.ends_with(|c: char| c.is_ascii_digit());
        if parts.len() > 1 && parts.iter().all(|part| names.contains(part) || indexed(part) || "xyzuvw".contains(part))
        {
            Some(format!("`{name}` was read as one variable; write `{}` for the product", parts.join("*")))
        } else {
            matches!(name.as_str(), "pi" | "Pi" | "π" | "I" | "im")
                .then(|| format!("`{name}` was read as a variable, not a constant"))
        }
    })
}
