//! The YAML around a Syntheos property.

use rustc_hash::FxHashMap;
use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::scanner::Marker;

use crate::spec::report::{Checked, Fault, Span};

pub(super) type Text = (String, Span);
pub(super) type Entry = FxHashMap<String, Text>;

/// Keys that change nothing in what a spec means. Syntheos ignores any other too, but it may be a mistake.
const REMARKS: [&str; 3] = ["name", "description", "tmptautos"];

#[derive(Default)]
pub(super) struct Document {
    pub property: Option<Text>,
    pub variables: Vec<Entry>,
    pub warnings: Vec<Fault>,
}

/// The text with a quoted property on one line. Syntheos lets its lines start in any column, and strict YAML does not.
fn unfolded(text: &str) -> String {
    let mut plain = text.to_owned();
    for (at, key) in text
        .match_indices("property:")
        .filter(|(at, _)| *at == 0 || text[..*at].ends_with('\n'))
        .take(1)
    {
        let value = text[at + key.len()..].trim_start();
        let quote = value.chars().next().filter(|quote| "\"'".contains(*quote));
        if let Some(length) = quote.and_then(|quote| value[1..].find(quote)) {
            let start = text.len() - value.len();
            plain.replace_range(start..=start + length, &value[..=length].replace('\n', " "));
        }
    }
    plain
}

struct Events<'a> {
    parser: Parser<std::str::Chars<'a>>,
    line_starts: Vec<usize>,
    length: usize,
}

impl Events<'_> {
    fn place(&self, marker: &Marker) -> Span {
        let line = self.line_starts.get(marker.line().saturating_sub(1));
        let start = line.map_or(self.length, |line| (line + marker.col()).min(self.length));
        Span {
            file: 0,
            start,
            end: start + 1,
        }
    }

    fn next(&mut self) -> Checked<(Event, Span)> {
        loop {
            match self.parser.next_token() {
                Ok((Event::StreamStart | Event::DocumentStart | Event::DocumentEnd, _)) => {}
                Ok((event, marker)) => return Ok((event, self.place(&marker))),
                Err(cause) => {
                    return Err(Fault::new(
                        self.place(cause.marker()),
                        format!("this is not YAML: {}", cause.info()),
                    ));
                }
            }
        }
    }

    /// The next key of a mapping, unless that has ended.
    fn key(&mut self) -> Checked<Option<Text>> {
        match self.next()? {
            (Event::MappingEnd, _) => Ok(None),
            (Event::Scalar(key, ..), span) => Ok(Some((key, span))),
            (_, span) => Err(misshapen(span)),
        }
    }

    fn scalar(&mut self) -> Checked<Text> {
        match self.next()? {
            (Event::Scalar(value, ..), span) => Ok((value, span)),
            (_, span) => Err(misshapen(span)),
        }
    }

    fn skip_value(&mut self) -> Checked<()> {
        let mut depth = 0usize;
        loop {
            match self.next()? {
                (Event::MappingStart(..) | Event::SequenceStart(..), _) => depth += 1,
                (Event::MappingEnd | Event::SequenceEnd, _) => depth = depth.saturating_sub(1),
                (Event::StreamEnd, span) => return Err(misshapen(span)),
                _ => {}
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }

    fn variables(&mut self, warnings: &mut Vec<Fault>) -> Checked<Vec<Entry>> {
        let (start, span) = self.next()?;
        if !matches!(start, Event::SequenceStart(..)) {
            return Err(misshapen(span));
        }
        let mut variables = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd, _) => return Ok(variables),
                (Event::MappingStart(..), _) => {}
                (_, span) => return Err(misshapen(span)),
            }
            let mut entry = Entry::default();
            while let Some((key, span)) = self.key()? {
                if ["name", "type", "owner"].contains(&key.as_str()) {
                    entry.insert(key, self.scalar()?);
                } else {
                    self.ignore(&key, span, warnings)?;
                }
            }
            variables.push(entry);
        }
    }

    fn ignore(&mut self, key: &str, span: Span, warnings: &mut Vec<Fault>) -> Checked<()> {
        if !REMARKS.contains(&key) {
            warnings.push(Fault::new(
                span,
                format!("the key `{key}` is ignored, as it is by Syntheos"),
            ));
        }
        self.skip_value()
    }
}

fn misshapen(span: Span) -> Fault {
    Fault::new(
        span,
        "expected `property`, and `variables` with a name, a type and an owner each",
    )
}

/// As in Syntheos, a key that is given again replaces the first.
pub(super) fn read(text: &str) -> Checked<Document> {
    let text = unfolded(text);
    let breaks = text.match_indices('\n').map(|(at, _)| at + 1);
    let mut events = Events {
        parser: Parser::new_from_str(&text),
        line_starts: [0].into_iter().chain(breaks).collect(),
        length: text.len(),
    };
    let mut document = Document::default();
    match events.next()? {
        (Event::MappingStart(..), _) => {}
        (_, span) => return Err(misshapen(span)),
    }
    while let Some((key, span)) = events.key()? {
        match key.as_str() {
            "property" => document.property = Some(events.scalar()?),
            "variables" => document.variables = events.variables(&mut document.warnings)?,
            _ => events.ignore(&key, span, &mut document.warnings)?,
        }
    }
    match events.next()? {
        (Event::StreamEnd, _) => Ok(document),
        (_, span) => Err(Fault::new(
            span,
            "a file holds one spec, and a second begins here",
        )),
    }
}
