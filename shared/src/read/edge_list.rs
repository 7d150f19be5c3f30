//! Reads a list of edges, one to a line, with numbered or named vertices.

use super::cells::{self, Row, Separator};
use super::graph::Edges;
use super::names::Names;
use super::source::{InputError, Source};
use super::table::looks_numeric;
use crate::limits::MAX_VARIABLES;
use crate::problem::Graph;

/// The usual headings of the two columns, without case or punctuation.
const HEADINGS: &[[&str; 2]] = &[
    ["source", "target"],
    ["from", "to"],
    ["src", "dst"],
    ["node1", "node2"],
    ["vertex1", "vertex2"],
    ["fromnodeid", "tonodeid"],
];

/// Whether a first line `VERTICES EDGES` is looked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SizeLine {
    Possible,
    Absent,
}

pub(super) fn read(source: &Source, size_line: SizeLine, warnings: &mut Vec<String>) -> Result<Graph, InputError> {
    let separator = Separator::detect(source);
    // NetworkX writes each edge's attributes after it, in braces.
    let all = || {
        cells::lines(source)
            .map(|line| separator.split(line.split('{').next().unwrap_or(line)))
            .filter(|row| !row.is_empty())
    };
    let mut skipped = heading_rows(all, warnings);
    if size_line == SizeLine::Possible && starts_with_sizes(source, || all().skip(skipped))? {
        warnings.push("the first line was read as the numbers of vertices and edges".into());
        skipped += 1;
    }
    let (mut names, mut edges, mut weighted) = (Names::default(), Edges::default(), false);
    for row in all().skip(skipped) {
        if row.len() > 3 || row.contains(&"") || row.get(2).is_some_and(|weight| !looks_numeric(weight)) {
            return Err(source.error_at(
                row[0],
                "this line is not an edge",
                "expected two vertices, and at most a weight",
            ));
        }
        let mut vertex = |cell: &str| {
            let name = whole_number(cell).map_or(cell.to_owned(), |number| number.to_string());
            names.number(&name, &name).ok_or_else(|| {
                source.error_at(cell, "the graph is too large", format!("past the limit of {MAX_VARIABLES} vertices"))
            })
        };
        let first = vertex(row[0])?;
        if let Some(second) = row.get(1) {
            edges.add(first, vertex(second)?);
        }
        weighted |= row.len() == 3;
    }
    if weighted {
        warnings.push("the third column was taken for weights and ignored: every line is an edge".into());
    }
    let (vertices, renumbering) = names.into_natural_order();
    Ok(edges.into_graph(vertices, |vertex| renumbering[vertex], warnings))
}

/// A vertex's number, also as a spreadsheet or NumPy writes it: `07`, `7.0`, `7e+00`.
fn whole_number(cell: &str) -> Option<crate::number::IBig> {
    crate::number::parse(cell).ok().filter(|value| value.is_int() && !cell.contains('/')).map(|value| value.trunc())
}

/// How many rows at the top are titles or headings.
fn heading_rows<'a, I: Iterator<Item = Row<'a>>>(rows: impl Fn() -> I, warnings: &mut Vec<String>) -> usize {
    let is_numbered = |row: &Row<'_>| row.iter().all(|cell| looks_numeric(cell));
    let plain = |cell: &&str| cell.replace(['_', ' '], "").to_ascii_lowercase();
    let is_heading = |row: Row<'_>| HEADINGS.iter().any(|pair| row.iter().take(2).map(plain).eq(*pair));
    if let Some(place) = rows().take(3).position(is_heading) {
        return place + 1;
    }
    let worded = rows().take_while(|row| !looks_numeric(row[0])).count();
    let rest_is_numbered = rows().nth(worded).is_some() && rows().skip(worded).all(|row| is_numbered(&row));
    if (1..=2).contains(&worded) && rest_is_numbered {
        warnings.push("the words above the numbered edges were read as a heading".into());
        return worded;
    }
    0
}

fn starts_with_sizes<'a, I: Iterator<Item = Row<'a>>>(
    source: &Source,
    rows: impl Fn() -> I,
) -> Result<bool, InputError> {
    let first = rows().next().unwrap_or_default();
    let [Ok(vertices), Ok(edges)] = first.iter().map(|cell| cell.parse::<usize>()).collect::<Vec<_>>()[..] else {
        return Ok(false);
    };
    let in_range =
        |row: Row<'_>| row.iter().take(2).all(|cell| cell.parse().is_ok_and(|vertex: usize| vertex <= vertices));
    if edges == 0 || rows().count() - 1 != edges || !rows().skip(1).all(in_range) {
        return Ok(false);
    }
    if edges < vertices {
        return Err(source
            .error_at(first[0], "the first line is ambiguous", "it could be an edge, or count the vertices and edges")
            .with_help("delete it if it counts them; otherwise pass `--format edges`"));
    }
    Ok(true)
}
