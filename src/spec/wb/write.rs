//! A spec as `.wb` text.

use crate::Number;
use crate::logic::Expr;
use crate::logic::print::Printer;
use crate::spec::report::Span;
use crate::spec::{Property, Role, Spec, written};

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
            self.parts.constants.iter().find(|own| own.name == constant),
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
        self.spliced(
            0,
            &edits.iter().cloned().chain(overrides).collect::<Vec<_>>(),
        )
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

    pub(crate) fn rewritten(&self, with_places: bool) -> String {
        let parts = &self.parts;
        let properties = || parts.assumptions.iter().chain(&parts.guarantees);
        let updates = parts
            .variables
            .iter()
            .filter_map(|variable| variable.next.clone());
        let formulas = properties()
            .flat_map(|property| [Some(property.formula.clone()), property.premise.clone()])
            .flatten();
        let roots: Vec<Expr> = updates
            .chain(parts.init.iter().map(|(init, _)| init.clone()))
            .chain(formulas)
            .collect();
        let mut printer = self.printer();
        let variables: rustc_hash::FxHashSet<&str> = parts
            .variables
            .iter()
            .map(|variable| variable.name.as_str())
            .collect();
        let definitions = printer.define_shared(&roots, &|name| variables.contains(name));
        let declarations = [Role::Input, Role::Output, Role::Disturbance, Role::State]
            .into_iter()
            .flat_map(|role| self.variables(role))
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
            let place = with_places.then(|| {
                format!(
                    "  # {}",
                    self.report.place(property.span).replace('\n', " ")
                )
            });
            let name = written(&property.name);
            let formula = printer.text(&property.formula);
            format!(
                "{keyword} {name}: {formula}{}{}\n",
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
        let mut printer = Printer::new(|var| written(self.name(var)));
        printer.aliases.extend(
            self.parts
                .aliases
                .iter()
                .map(|(expr, name)| (expr.clone(), written(name))),
        );
        printer
    }
}
