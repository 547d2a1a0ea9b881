//! A spec as `.wb` text.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use crate::Number;
use crate::logic::print::Printer;
use crate::logic::{Expr, Type, Var};
use crate::spec::report::Span;
use crate::spec::{Parts, Property, Role, Spec, Variable, written};

impl Spec {
    /// The spec as one self-contained `.wb` text, with its includes spliced in and its overrides applied.
    ///
    /// A `.wb` source keeps its comments and layout. Other formats are translated, as by [`Spec::to_wb`].
    pub fn text(&self) -> String {
        self.text_with(&[])
    }

    /// As [`Spec::text`], with a constant changed. Nothing else in the text moves.
    pub fn text_setting(&self, constant: &str, value: &Number) -> String {
        match (
            &self.parts.includes,
            self.parts
                .constants
                .iter()
                .find(|other| other.name == constant),
        ) {
            (Some(_), Some(own)) => self.text_with(&[(own.span, format!("{value:#}"))]),
            _ => self
                .source()
                .set(constant, value.clone())
                .parse()
                .unwrap_or_else(|_| self.clone())
                .to_wb(),
        }
    }

    /// As [`Spec::text`], with `edits` made in a `.wb` source.
    pub(crate) fn text_with(&self, edits: &[(Span, String)]) -> String {
        if self.parts.includes.is_none() {
            return self.to_wb();
        }
        let overridden = self
            .parts
            .constants
            .iter()
            .filter(|constant| self.source.overrides().contains_key(&constant.name));
        let overrides = overridden.map(|constant| (constant.span, format!("{:#}", constant.value)));
        let left_out = self
            .parts
            .left_out
            .iter()
            .map(|span| (*span, String::new()));
        let edits = edits.iter().cloned().chain(overrides).chain(left_out);
        self.spliced(0, &edits.collect::<Vec<_>>())
    }

    /// Whether the spec's places are places in `.wb` text.
    #[cfg(feature = "solver")]
    pub(crate) fn is_native(&self) -> bool {
        self.parts.includes.is_some()
    }

    fn spliced(&self, file: usize, edits: &[(Span, String)]) -> String {
        let includes = self
            .parts
            .includes
            .iter()
            .flatten()
            .filter(|(span, _)| span.file == file);
        let inlined = includes.map(|(span, inner)| {
            (
                *span,
                inner.map(|inner| format!("\n{}\n", self.spliced(inner, edits).trim_end())),
            )
        });
        let mut own: Vec<(Span, String)> = edits
            .iter()
            .filter(|(span, _)| span.file == file)
            .cloned()
            .collect();
        own.extend(inlined.map(|(span, text)| (span, text.unwrap_or_default())));
        own.sort_by_key(|(span, _)| span.start);
        let text = &self.report.files[file].text;
        let mut result = String::new();
        let mut done = 0;
        for (span, replacement) in own {
            if span.start >= done {
                result += &text[done..span.start];
                result += &replacement;
                done = span.end;
            }
        }
        result + &text[done..]
    }

    /// The spec written afresh from its meaning, with its constants folded. Each formula notes its source line.
    pub fn to_wb(&self) -> String {
        self.rewritten(true)
    }

    /// For a reader, past operators and timers stay as they were written, values keep their names, and places are noted.
    pub(crate) fn rewritten(&self, for_a_reader: bool) -> String {
        let as_written = self.parts.as_written.as_ref().filter(|_| for_a_reader);
        let parts = as_written.unwrap_or(&self.parts);
        let variables: FxHashSet<&str> = parts
            .variables
            .iter()
            .map(|variable| variable.name.as_str())
            .collect();
        let mut printer = printer_for(parts, |var| written(self.name(var)));
        let mut labels = BTreeMap::new();
        for (key @ (_, value), name) in parts.labels.iter().filter(|_| for_a_reader) {
            let is_taken = variables.contains(name.as_str())
                || parts.aliases.values().any(|variable| variable == name);
            if !is_taken && *labels.entry(written(name)).or_insert(value) == value {
                printer.labels.insert(key.clone(), written(name));
            }
        }
        let is_taken = |name: &str| variables.contains(name) || labels.contains_key(name);
        let shared = printer.define_shared(&parts.roots(), &is_taken);
        let labels = labels
            .iter()
            .map(|(name, value)| (name.clone(), format!("{value:#}")));
        let definitions: Vec<(String, String)> = labels.chain(shared).collect();
        let declarations = [Role::Input, Role::Output, Role::Disturbance, Role::State]
            .into_iter()
            .flat_map(|role| {
                parts
                    .variables
                    .iter()
                    .filter(move |variable| variable.role == role)
            })
            .map(|v| {
                let range = v
                    .range()
                    .map(|(low, high)| format!(" in [{low:#}, {high:#}]"))
                    .unwrap_or_default();
                let first = v
                    .first()
                    .map(|first| format!(" = {first}"))
                    .unwrap_or_default();
                format!(
                    "{} {}: {}{range}{first}\n",
                    v.role,
                    written(&v.name),
                    v.var.sort
                )
            });
        let updates = parts.variables.iter().filter_map(|v| {
            Some(format!(
                "next {} = {}\n",
                written(&v.name),
                printer.text(v.next.as_ref()?)
            ))
        });
        let property = |keyword: &str, property: &Property| {
            let premise = property
                .premise
                .as_ref()
                .map(|premise| format!("\n  provided {}", printer.text(premise)));
            let sentence = property.wording.sentence.as_ref().filter(|_| for_a_reader);
            let comment = sentence
                .map(|text| format!("# {text}\n"))
                .unwrap_or_default();
            let place = for_a_reader.then(|| {
                format!(
                    "  # {}",
                    self.report.place(property.span).replace('\n', " ")
                )
            });
            let name = written(&property.name);
            let formula = printer.text(&property.formula);
            format!(
                "{comment}{keyword} {name}: {formula}{}{}\n",
                premise.unwrap_or_default(),
                place.unwrap_or_default()
            )
        };
        let sections: [String; 5] = [
            declarations.collect(),
            definitions
                .iter()
                .map(|(name, body)| format!("def {name} = {body}\n"))
                .collect(),
            parts
                .init
                .iter()
                .map(|(init, _)| format!("init {}\n", printer.text(init)))
                .chain(updates)
                .collect(),
            parts
                .assumptions
                .iter()
                .map(|assumption| property("assume", assumption))
                .collect(),
            parts
                .guarantees
                .iter()
                .map(|guarantee| property("guarantee", guarantee))
                .collect(),
        ];
        sections
            .into_iter()
            .filter(|section| !section.is_empty())
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// A printer that uses the spec's own names, those of its definitions included.
    pub(crate) fn printer(&self) -> Printer<'_> {
        printer_for(&self.parts, |var| written(self.name(var)))
    }

    /// As [`Spec::printer`], for prose. What it prints uses the author's names alone, and need not parse.
    pub(crate) fn narrator(&self) -> Printer<'_> {
        let mut printer = printer_for(&self.parts, |var| self.shown_name(var));
        printer.labels = self.parts.labels.clone();
        printer
    }

    pub(crate) fn shown_name(&self, var: Var) -> String {
        self.variable(var)
            .map_or_else(|| self.name(var).to_owned(), Variable::shown_name)
    }

    /// A term's value, by its name if it has one.
    pub(crate) fn shown_value(&self, term: &Expr, value: &Number) -> String {
        match self.parts.labels.get(&(term.clone(), value.clone())) {
            Some(label) => label.clone(),
            None if term.sort() == Type::Bool => (!value.is_zero()).to_string(),
            None => format!("{value:#}"),
        }
    }

    /// A formula in its author's words: its sentence, its source text, or else as it prints.
    #[cfg(feature = "solver")]
    pub(crate) fn words_of(&self, property: &Property) -> String {
        let wording = &property.wording;
        if let Some(text) = wording.sentence.as_ref().or(wording.source.as_ref()) {
            return text.clone();
        }
        let as_written = self.parts.as_written.as_ref().and_then(|parts| {
            let own = parts
                .properties()
                .find(|other| other.name == property.name)?;
            Some(printer_for(parts, |var| self.shown_name(var)).text(&own.formula))
        });
        as_written.unwrap_or_else(|| self.narrator().text(&property.formula))
    }
}

fn printer_for<'a>(parts: &Parts, name: impl Fn(Var) -> String + 'a) -> Printer<'a> {
    let mut printer = Printer::new(name);
    let aliases = parts
        .aliases
        .iter()
        .map(|(expr, name)| (expr.clone(), written(name)));
    printer.aliases.extend(aliases);
    printer.calls = parts.pasts.clone();
    printer
}
