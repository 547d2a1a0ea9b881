//! Recorded wind, from a CSV file as a spreadsheet saves it.

use std::path::Path;

use crate::{Result, Vec2, bad};

const MAX_BYTES: usize = 64 << 20;

pub(crate) fn read(path: &Path) -> Result<Vec<Vec2>> {
    parse(&crate::files::read_text(path, MAX_BYTES)?)
        .map_err(|cause| bad(format!("{}: {cause}", path.display())))
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = csv::StringRecord> {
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

/// A comma inside a cell is a decimal comma.
fn number(cell: &str) -> Option<f64> {
    cell.replace(',', ".")
        .replace('−', "-")
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}

fn parse(text: &str) -> std::result::Result<Vec<Vec2>, String> {
    let header = |delimiter: u8| {
        records(text, delimiter)
            .take(20)
            .enumerate()
            .find_map(|(row, record)| {
                let column = |name: &str| {
                    record
                        .iter()
                        .position(|cell| cell.eq_ignore_ascii_case(name))
                };
                Some((
                    delimiter,
                    row + 1,
                    [column("wx")?, column("wy")?],
                    record.len(),
                ))
            })
    };
    // With no header the file is two columns of numbers, perhaps under a title.
    let bare = |delimiter: u8| {
        let first = records(text, delimiter)
            .take(20)
            .position(|record| record.get(0).and_then(number).is_some() && record.len() > 1)?;
        Some((delimiter, first, [0, 1], 2))
    };
    let layout = b";\t,"
        .iter()
        .find_map(|delimiter| header(*delimiter))
        .or_else(|| b";\t,".iter().find_map(|delimiter| bare(*delimiter)));
    let (delimiter, skipped, columns, width) =
        layout.ok_or("it has no columns `wx` and `wy`, and is not two columns of numbers")?;
    let wind = |record: csv::StringRecord| {
        let start = record
            .position()
            .map_or(0, |position| position.byte() as usize);
        let line = || {
            text[..start].matches('\n').count()
                + text[start..]
                    .bytes()
                    .take_while(|&byte| byte == b'\n')
                    .count()
                + 1
        };
        if record.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "line {} has {} cells, not {width}; name the columns `wx` and `wy`, and with decimal commas put semicolons between them",
                line(),
                record.len()
            ));
        }
        let cell = |column: usize| {
            record.get(column).and_then(number).ok_or_else(|| {
                format!(
                    "line {}: `{}` is not a finite number",
                    line(),
                    record.get(column).unwrap_or_default()
                )
            })
        };
        Ok(Vec2::new(cell(columns[0])?, cell(columns[1])?))
    };
    let winds = records(text, delimiter)
        .skip(skipped)
        .map(wind)
        .collect::<std::result::Result<Vec<Vec2>, String>>()?;
    if winds.is_empty() {
        Err("it has no rows of wind".into())
    } else {
        Ok(winds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spreadsheet_forms_give_the_clean_result() {
        let forms = [
            "wx,wy\n0.5,-0.25\n0,1\n",
            "0.5,-0.25\n0,1",
            "Wind on the roof\n\nstep;WY;WX\n0;-0,25;0,5\n;;\n1;1;0\n",
            "sep=;\n0,5;−0,25\n0;1\n",
            "wx\twy\n0.5\t-0.25\n\n0\t1\n",
            "\"wx\",\"wy\",\n\"0,5\",\"-0,25\",\n0,1,\n",
        ];
        for form in forms {
            assert_eq!(
                parse(form),
                Ok(vec![Vec2::new(0.5, -0.25), Vec2::new(0.0, 1.0)]),
                "{form}"
            );
        }
    }

    #[test]
    fn ambiguous_and_bad_rows_are_named() {
        assert!(
            parse("wx,wy\n0,5,-0,25\n")
                .unwrap_err()
                .contains("line 2 has 4 cells")
        );
        assert!(
            parse("wx,wy\n0,0\n\nNaN,1\n")
                .unwrap_err()
                .contains("line 4: `NaN`")
        );
        assert!(parse("wx,wy\n").is_err() && parse("").is_err());
    }
}

/// With `WINDBREAK_FUZZ_SECONDS` set, it goes on for that long.
#[test]
fn mutated_files_cause_no_panic() {
    use rand::RngExt;
    let seconds = std::env::var("WINDBREAK_FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let began = std::time::Instant::now();
    let pieces = [
        "wx", "wy", ",", ",", ";", "\t", "\n", "\n", "\"", "0", "1.5", "−", "é", "e999", " ",
        "wx,wy\n",
    ];
    let mut rng = crate::random::stream(0, 0, crate::random::Purpose::StartAndGoal);
    for _ in (0..).take_while(|runs| *runs < 2_000 || began.elapsed().as_secs() < seconds) {
        let text: String = (0..rng.random_range(0..24))
            .map(|_| pieces[rng.random_range(0..pieces.len())])
            .collect();
        assert!(
            parse(&text).map_or(true, |winds| !winds.is_empty()
                && winds.iter().all(|wind| wind.sum().is_finite())),
            "{text}"
        );
    }
}
