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
/// Rows that may be titles or headings, and rows that are looked at to tell whether they are.
const MAX_HEADING_ROWS: usize = 3;
const SAMPLED_ROWS: usize = 100;

/// Whether a first line `VERTICES EDGES` is looked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SizeLine {
    Possible,
    Absent,
}

/// A line without the attributes that NetworkX writes after an edge, in braces.
pub(super) fn without_attributes(line: &str) -> &str {
    line.split('{').next().unwrap_or(line)
}

pub(super) fn read(source: &Source, size_line: SizeLine, warnings: &mut Vec<String>) -> Result<Graph, InputError> {
    if matches!(cells::bracketed(source), Ok(Some(_))) {
        let (rows, _) = cells::rows(source)?;
        return read_rows(source, || rows.iter().cloned(), SizeLine::Absent, warnings);
    }
    let lines = || cells::lines(source).map(|line| without_attributes(line).trim_matches(['(', ')', ' ']));
    let separator = Separator::detect(lines());
    read_rows(source, || lines().map(|line| separator.split(line)).filter(|row| !row.is_empty()), size_line, warnings)
}

fn read_rows<'a, I: Iterator<Item = Row<'a>>>(
    source: &Source,
    rows: impl Fn() -> I,
    size_line: SizeLine,
    warnings: &mut Vec<String>,
) -> Result<Graph, InputError> {
    let heading =
        rows().take(MAX_HEADING_ROWS).enumerate().find_map(|(place, row)| Some((place + 1, headed_columns(&row)?)));
    let mut skipped = heading.map_or_else(|| title_rows(&rows, warnings), |(skipped, _)| skipped);
    if size_line == SizeLine::Possible && heading.is_none() && starts_with_sizes(source, || rows().skip(skipped))? {
        warnings.push("the first line was read as the numbers of vertices and edges".into());
        skipped += 1;
    }
    let (mut names, mut edges, mut width) = (Names::default(), Edges::default(), None);
    for row in rows().skip(skipped) {
        let malformed = |label: &str| Err(source.error_at(row[0], "this line is not an edge", label));
        if row.len() > 1 && *width.get_or_insert(row.len()) != row.len() {
            return malformed("it has a different number of columns from the first edge");
        }
        let ends: Vec<_> = heading
            .map_or([0, 1], |(_, columns)| columns)
            .iter()
            .filter_map(|column| row.get(*column).copied())
            .collect();
        let is_weighted_pair = row.len() <= 3 && row.get(2).is_none_or(|weight| looks_numeric(weight));
        if ends.is_empty()
            || !ends.iter().all(|cell| is_name(cell, row.len()))
            || !(is_weighted_pair || heading.is_some())
        {
            return malformed("expected two vertices and at most a weight, separated as on the other lines");
        }
        let mut vertex = |cell: &str| {
            let name = whole_number(cell).map_or(cell.to_owned(), |number| number.to_string());
            let label = || format!("past the limit of {MAX_VARIABLES} vertices");
            names.number(&name, &name).ok_or_else(|| source.error_at(cell, "the graph is too large", label()))
        };
        let first = vertex(ends[0])?;
        if let Some(second) = ends.get(1) {
            edges.add(first, vertex(second)?);
        }
    }
    if edges.listed == 0 {
        return Err(InputError::new(format!("{} holds no edge that can be read", source.name))
            .with_help("write two vertices on each line, with a blank or a comma between them"));
    }
    if width > Some(2) {
        warnings.push("only the two columns of vertices were read: every line is an edge, whatever its weight".into());
    }
    let (vertices, renumbering) = names.into_natural_order();
    Ok(edges.into_graph(vertices, |vertex| renumbering[vertex], warnings))
}

/// Whether a cell can be a vertex, and is not part of some other notation for an edge.
fn is_name(cell: &str, cells_in_row: usize) -> bool {
    let could_be_pair = cells_in_row == 1 && cell.contains([' ', '\t', ',', ';', '|', ':', '-', '>']);
    cell.contains(char::is_alphanumeric) && !cell.ends_with(':') && !could_be_pair
}

/// A vertex's number, also as a spreadsheet or NumPy writes it: `07`, `7.0`, `7e+00`.
fn whole_number(cell: &str) -> Option<crate::number::IBig> {
    crate::number::parse(cell).ok().filter(|value| value.is_int() && !cell.contains('/')).map(|value| value.trunc())
}

/// The columns of the two ends, if this row has the usual headings for them.
pub(super) fn headed_columns(row: &Row<'_>) -> Option<[usize; 2]> {
    let column = |heading: &str| row.iter().position(|cell| cell.replace(['_', ' '], "").eq_ignore_ascii_case(heading));
    HEADINGS.iter().find_map(|[first, second]| Some([column(first)?, column(second)?]))
}

/// How many rows of words stand above edges that are all numbered.
fn title_rows<'a, I: Iterator<Item = Row<'a>>>(rows: impl Fn() -> I, warnings: &mut Vec<String>) -> usize {
    let could_be_edge = |row: &Row<'_>| looks_numeric(row[0]) || (row.len() == 2 && looks_numeric(row[1]));
    let worded = rows().take(MAX_HEADING_ROWS).take_while(|row| !could_be_edge(row)).count();
    let mut rest = rows().skip(worded).take(SAMPLED_ROWS).peekable();
    if worded == 0 || rest.peek().is_none() || !rest.all(|row| row.iter().all(|cell| looks_numeric(cell))) {
        return 0;
    }
    warnings.push("the words above the numbered edges were read as a heading".into());
    worded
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
    if edges == 0 || vertices > MAX_VARIABLES || !rows().skip(1).all(in_range) || rows().count() - 1 != edges {
        return Ok(false);
    }
    if edges < vertices {
        return Err(source
            .error_at(first[0], "the first line is ambiguous", "it could be an edge, or count the vertices and edges")
            .with_help("delete it if it counts them; otherwise pass `--format edges`"));
    }
    Ok(true)
}
