//! Recorded moves, from a CSV file as a spreadsheet saves it.

use std::path::Path;

use csv::StringRecord;
use windbreak_support::files::read_text;

use super::vector::Columns;
use crate::error::{Error, Result};

const MAX_BYTES: usize = 64 << 20;
/// A header must be among this many first rows.
const PREAMBLE: usize = 20;
const DELIMITERS: [u8; 3] = *b";\t,";
/// What programs write for a number that they do not have. Spreadsheets' own errors are known by their shape.
const MISSING: [&str; 9] = ["na", "n/a", "nan", "null", "none", "nil", "inf", "-", "?"];

type Read<T> = std::result::Result<T, String>;

#[derive(Debug, PartialEq)]
pub(super) struct Recording {
    /// Each has every move.
    pub rows: Vec<Vec<f64>>,
    pub warning: Option<String>,
}

/// Where the numbers are.
struct Layout {
    delimiter: u8,
    /// The rows before the first of numbers.
    skipped: usize,
    /// The place of each move that the file has, and its column.
    columns: Vec<(usize, usize)>,
    width: usize,
    has_header: bool,
}

pub(super) fn read(path: &Path, moves: Columns) -> Result<Recording> {
    let mut recording = parse(&read_text(path, MAX_BYTES)?, moves)
        .map_err(|cause| Error::input(cause).about(path))?;
    recording.warning = recording
        .warning
        .map(|warning| format!("{}: {warning}", path.display()));
    Ok(recording)
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = StringRecord> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    reader
        .into_records()
        .flatten()
        .filter(|record| record.iter().any(|cell| !cell.is_empty()))
}

fn line_of(text: &str, record: &StringRecord) -> usize {
    let start = record
        .position()
        .map_or(0, |position| position.byte() as usize);
    let blank = text[start..]
        .bytes()
        .take_while(|&byte| byte == b'\n')
        .count();
    text[..start].matches('\n').count() + blank + 1
}

/// A comma inside a cell is a decimal comma.
fn number(cell: &str) -> Option<f64> {
    if let Ok(truth) = cell.to_lowercase().parse::<bool>() {
        return Some(truth.into());
    }
    let value: f64 = cell.replace(',', ".").replace('−', "-").parse().ok()?;
    value.is_finite().then_some(value)
}

fn is_missing(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    let is_spreadsheet_error =
        cell.starts_with('#') && (cell.ends_with(['!', '?']) || cell == "#n/a");
    is_spreadsheet_error || MISSING.contains(&cell.as_str())
}

/// NumPy writes a header as a comment.
fn is_heading(cell: &str, name: &str) -> bool {
    cell.trim_start_matches(['#', '%', ' '])
        .eq_ignore_ascii_case(name)
}

/// A row that names every listed move. It may name others too.
fn by_header(text: &str, moves: Columns, delimiter: u8) -> Option<Layout> {
    for (row, record) in records(text, delimiter).take(PREAMBLE).enumerate() {
        let column = |place: usize| {
            let name = &moves.slots[place].name;
            let exact = record.iter().position(|cell| cell == name);
            Some((
                place,
                exact.or_else(|| record.iter().position(|cell| is_heading(cell, name)))?,
            ))
        };
        if moves.listed.iter().all(|&place| column(place).is_some()) {
            return Some(Layout {
                delimiter,
                skipped: row + 1,
                columns: (0..moves.slots.len()).filter_map(column).collect(),
                width: record.len(),
                has_header: true,
            });
        }
    }
    None
}

/// With no header the columns are the listed moves, perhaps under a title.
fn by_place(text: &str, moves: Columns, delimiter: u8) -> Option<Layout> {
    let width = moves.listed.len();
    let is_data = |record: StringRecord| {
        record.len() >= width
            && record
                .iter()
                .any(|cell| number(cell).is_some() || is_missing(cell))
    };
    Some(Layout {
        delimiter,
        skipped: records(text, delimiter).take(PREAMBLE).position(is_data)?,
        columns: moves.listed.iter().copied().zip(0..).collect(),
        width,
        has_header: false,
    })
}

/// A quote that is never closed takes the rows after it into its cell.
fn check_quotes(text: &str, record: &StringRecord, delimiter: u8) -> Read<()> {
    let starts_a_row = |line: &str| {
        let (first, _) = line.split_once(char::from(delimiter)).unwrap_or((line, ""));
        number(first.trim()).is_some()
    };
    if record
        .iter()
        .any(|cell| cell.lines().skip(1).any(starts_a_row))
    {
        let line = line_of(text, record);
        return Err(format!(
            "line {line} opens a quote (\") that takes in the rows after it; close it"
        ));
    }
    Ok(())
}

fn parse(text: &str, moves: Columns) -> Read<Recording> {
    let quoted: Vec<String> = moves
        .listed
        .iter()
        .map(|&place| format!("`{}`", moves.slots[place].name))
        .collect();
    let names = quoted.join(" and ");
    let find = |layout: fn(&str, Columns, u8) -> Option<Layout>| {
        DELIMITERS
            .into_iter()
            .find_map(|delimiter| layout(text, moves, delimiter))
    };
    let layout = find(by_header).or_else(|| find(by_place)).ok_or_else(|| {
        format!(
            "it has no columns {names}, and is not {} column(s) of numbers",
            quoted.len()
        )
    })?;
    let mut recording = Recording {
        rows: Vec::new(),
        warning: None,
    };
    for (row, record) in records(text, layout.delimiter).enumerate() {
        check_quotes(text, &record, layout.delimiter)?;
        let line = || line_of(text, &record);
        if row < layout.skipped {
            let is_named = |slot: &crate::campaign::model::Slot| {
                record.iter().any(|cell| is_heading(cell, &slot.name))
            };
            if !layout.has_header && moves.slots.iter().any(is_named) {
                return Err(format!(
                    "line {} looks like a header, and does not name all of {names}",
                    line()
                ));
            }
            continue;
        }
        if record
            .iter()
            .skip(layout.width)
            .any(|cell| !cell.is_empty())
        {
            return Err(format!(
                "line {} has {} cells, not {}; name the columns {names}, and with decimal commas put semicolons between them",
                line(),
                record.len(),
                layout.width
            ));
        }
        let counts_columns = record
            .iter()
            .enumerate()
            .all(|(column, cell)| cell == column.to_string());
        if !layout.has_header && recording.rows.is_empty() && counts_columns && layout.width > 1 {
            recording.warning = Some(format!(
                "line {} is played as the first row, but may be the column numbers that pandas writes; name the columns {names}",
                line()
            ));
        }
        let mut values: Vec<f64> = moves.slots.iter().map(|slot| slot.neutral).collect();
        for &(place, column) in &layout.columns {
            let slot = &moves.slots[place];
            let cell = record.get(column).unwrap_or_default();
            let value = number(cell)
                .ok_or_else(|| format!("line {}: `{cell}` is not a finite number", line()))?;
            if slot.typed(value) != value {
                return Err(format!(
                    "line {}: `{}` is of type {}, and cannot be {cell}",
                    line(),
                    slot.name,
                    slot.var.sort
                ));
            }
            values[place] = value;
        }
        recording.rows.push(values);
    }
    if recording.rows.is_empty() {
        return Err("it has no rows of numbers".into());
    }
    Ok(recording)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use windbreak_support::random::{Purpose, stream};

    use super::*;
    use crate::Spec;
    use crate::campaign::Model;

    fn winds() -> impl Fn(&str) -> Read<Recording> {
        let spec = Spec::parse("input wx, wy: real  guarantee any: G (wx < wy)").unwrap();
        let model = Model::new(&spec).unwrap();
        move |text| {
            parse(
                text,
                Columns {
                    slots: &model.moves,
                    listed: &[0, 1],
                },
            )
        }
    }

    #[test]
    fn spreadsheet_forms_give_the_clean_result() {
        let forms = [
            "wx,wy\n0.5,-0.25\n0,1\n",
            "0.5,-0.25\n0,1",
            "Wind on the roof\n\nstep;WY;WX\n0;-0,25;0,5\n;;\n1;1;0\n",
            "sep=;\n0,5;−0,25\n0;1\n",
            "wx\twy\n0.5\t-0.25\n\n0\t1\n",
            "\"wx\",\"wy\",\n\"0,5\",\"-0,25\",\n0,1,\n",
            "# wy,wx\n-0.25,0.5\n1,0\n",
            "wx,wy,note\n0.5,-0.25,\"two\nlines\"\n0,1,\n",
        ];
        let read = winds();
        for form in forms {
            let clean = Recording {
                rows: vec![vec![0.5, -0.25], vec![0.0, 1.0]],
                warning: None,
            };
            assert_eq!(read(form), Ok(clean), "{form}");
        }
    }

    #[test]
    fn ambiguous_and_bad_rows_are_named() {
        let cases = [
            ("wx,wy\n0,5,-0,25\n", "line 2 has 4 cells"),
            ("wx,wy\n0,0\n\nNaN,1\n", "line 4: `NaN`"),
            ("#N/A,#N/A\n0.1,0.4\n", "line 1: `#N/A`"),
            (",0.3\n0.1,0.4\n", "line 1: ``"),
            ("wy,east\n0.1,0.4\n", "line 1 looks like a header"),
            (
                "wx,wy,note\n0.1,0.4,\"open\n0.2,0.3,b\n",
                "line 2 opens a quote",
            ),
            ("wx,wy\n", "no rows"),
            ("", "no columns"),
        ];
        let read = winds();
        for (text, cause) in cases {
            assert!(read(text).unwrap_err().contains(cause), "{text}");
        }
        assert!(
            read("0,1\n0.1,0.4\n")
                .unwrap()
                .warning
                .unwrap()
                .contains("line 1")
        );
    }

    #[test]
    fn mutated_files_cause_no_panic() {
        let pieces = [
            "wx", "wy", ",", ",", ";", "\t", "\n", "\n", "\"", "0", "1.5", "−", "é", "e999", " ",
            "wx,wy\n",
        ];
        let mut rng = stream(0, 0, Purpose::Wind);
        let read = winds();
        for _ in 0..2_000 {
            let count = rng.random_range(0..24);
            let text: String = (0..count)
                .map(|_| pieces[rng.random_range(0..pieces.len())])
                .collect();
            if let Ok(Recording { rows, .. }) = read(&text) {
                assert!(
                    !rows.is_empty() && rows.concat().iter().all(|value| value.is_finite()),
                    "{text}"
                );
            }
        }
    }
}
