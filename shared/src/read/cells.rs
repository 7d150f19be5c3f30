//! Cuts delimited or bracketed text into rows of cells, whatever tool wrote it.

use super::source::{InputError, Source};
use crate::limits::MAX_VARIABLES;

/// Rows and columns allowed beyond [`MAX_VARIABLES`], for titles and labels.
const MARGIN: usize = 16;

/// What stands between the cells of a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Separator {
    Blanks,
    Mark(char),
}

/// Slices of the source's text, so that each cell knows its place.
pub(super) type Row<'a> = Vec<&'a str>;

impl Separator {
    /// Judged by the last line, because the first may be a title.
    pub fn detect(source: &Source) -> Self {
        let is_blank = |c: char| c.is_whitespace() || matches!(c, ',' | ';');
        let last = lines(source).filter(|line| !line.chars().all(is_blank)).last().unwrap_or_default();
        let last = last.trim().trim_end_matches(';');
        let unquoted: String = last.split('"').step_by(2).collect();
        // In `1,5 2,5` the commas are decimal: cutting at them would leave two numbers in a cell.
        let two_numbers = |cell: &str| {
            let mut words = cell.split_whitespace();
            words.next().is_some_and(|word| word.bytes().all(|b| b.is_ascii_digit())) && words.next().is_some()
        };
        match [';', '\t', '|', ','].into_iter().find(|mark| unquoted.contains(*mark)) {
            Some('\t') if unquoted.contains(",\t") => Self::Mark(','),
            Some(',') if unquoted.split(',').skip(1).any(two_numbers) => Self::Blanks,
            Some(mark) => Self::Mark(mark),
            None => Self::Blanks,
        }
    }

    /// The cells of a line, without their quotes and without empty ones at the end.
    pub fn split(self, line: &str) -> Row<'_> {
        let mut quoted = false;
        let cuts = line.trim_end().trim_end_matches(';').split(|c: char| {
            quoted ^= c == '"';
            !quoted && (self == Self::Mark(c) || (self == Self::Blanks && c.is_whitespace()))
        });
        let cells = cuts.filter(|cell| self != Self::Blanks || !cell.is_empty());
        let mut row: Row<'_> =
            cells.take(MAX_VARIABLES + MARGIN).map(|cell| cell.trim().trim_matches(['"', '\'']).trim()).collect();
        row.truncate(row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        row
    }
}

/// The lines that hold cells: no comments, and not the `sep=;` that Excel writes.
pub(super) fn lines(source: &Source) -> impl Iterator<Item = &str> {
    let lines = source.text.lines().map(|line| line.split_once(" #").map_or(line, |(cells, _)| cells));
    lines.filter(|line| !line.trim_start().starts_with(['#', '%']) && !line.starts_with("sep="))
}

/// The rows that are not empty.
pub(super) fn rows(source: &Source) -> Result<(Vec<Row<'_>>, Separator), InputError> {
    if let Some(inside) = bracketed(source)? {
        return Ok((collect(source, bracketed_rows(inside))?, Separator::Mark(',')));
    }
    let mut filled = lines(source).filter(|line| !line.trim().is_empty());
    if let (Some(only), None) = (filled.next(), filled.next()) {
        return Ok((collect(source, bracketed_rows(only))?, Separator::Mark(',')));
    }
    let separator = Separator::detect(source);
    Ok((collect(source, lines(source).map(|line| separator.split(line)))?, separator))
}

fn collect<'a>(source: &Source, rows: impl Iterator<Item = Row<'a>>) -> Result<Vec<Row<'a>>, InputError> {
    let mut kept = Vec::new();
    for row in rows.filter(|row| !row.is_empty()) {
        if row.len().max(kept.len()) >= MAX_VARIABLES + MARGIN {
            let label = format!("past the limit of {MAX_VARIABLES} rows and columns");
            return Err(source.error_at(row[0], "the matrix is too large", label));
        }
        kept.push(row);
    }
    Ok(kept)
}

/// The text between the outer brackets of `Q = [1 2; 2 1];` or `np.array([[1, 2], [2, 1]])`.
pub(super) fn bracketed(source: &Source) -> Result<Option<&str>, InputError> {
    let Some(line) = source.lines(&['#', '%']).take(MARGIN).find(|line| line.contains(['[', '{'])) else {
        return Ok(None);
    };
    let (before, _) = line.split_once(['[', '{']).unwrap_or_default();
    let call = before.rsplit('=').next().unwrap_or_default().trim();
    let is_call = call.strip_suffix('(').is_some_and(|name| name.chars().all(|c| c.is_alphabetic() || c == '.'));
    if !(call.is_empty() || is_call) {
        return Ok(None);
    }
    let open = source.span_of(before).end;
    let close = source.text.rfind([']', '}']).filter(|close| *close > open);
    let text = &source.text[open..close.unwrap_or(open) + 1];
    if close.is_none() || text.matches(['[', '{']).count() != text.matches([']', '}']).count() {
        return Err(source.error(open..open + 1, "the brackets do not match", "the matrix starts here"));
    }
    let after = source.text[open + text.len()..].trim_start_matches([')', ';', ' ', '\t', '\n']);
    if !(after.is_empty() || after.starts_with(['#', '%']) || after.starts_with(", dtype")) {
        return Err(source.error_at(after, "something follows the matrix", "only the entries can be read"));
    }
    Ok(Some(&text[1..text.len() - 1]))
}

/// Inner brackets end the rows if there are any; otherwise semicolons and lines do, as in MATLAB.
fn bracketed_rows(inside: &str) -> impl Iterator<Item = Row<'_>> {
    let nested = inside.contains(['[', '{']);
    let (mut dots, mut in_comment) = (0, false);
    let ends_row = move |c: char| {
        let continued = dots >= 3;
        in_comment = matches!(c, '#' | '%') || (in_comment && c != '\n');
        dots = if c == '.' {
            dots + 1
        } else if c == ' ' && continued {
            dots
        } else {
            0
        };
        !in_comment && if nested { matches!(c, ']' | '}') } else { c == ';' || (c == '\n' && !continued) }
    };
    inside.split(ends_row).map(move |row| {
        let code = row.lines().map(|line| line.split(['#', '%']).next().unwrap_or_default());
        let cells = code.flat_map(move |line| line.split(move |c: char| c.is_whitespace() || ",;[{".contains(c)));
        cells.filter(|cell| !cell.is_empty() && (nested || *cell != "...")).take(MAX_VARIABLES + MARGIN).collect()
    })
}
