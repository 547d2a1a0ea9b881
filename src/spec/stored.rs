//! What saved witnesses and shields share: the envelope, the spec that they belong to, and expressions as text.

use std::collections::BTreeMap;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::report::{Checked, File, Report};
use super::wb::scope::{Meaning, Names, Scope, expect};
use super::wb::{lower, syntax};
use super::{Property, Role, Source, Spec, limits, written};
use crate::error::{Error, Result};
use crate::logic::print::Printer;
use crate::logic::{Expr, Lemma, Substitution, Type};

/// The largest witness or shield file that is read.
pub(crate) const MAX_BYTES: usize = limits::SAVED.bytes;

fn checksum(fields: &serde_json::Map<String, serde_json::Value>) -> String {
    let mut sorted = serde_json::Value::Object(fields.clone());
    sorted.sort_all_objects();
    format!(
        "{:032x}",
        xxhash_rust::xxh3::xxh3_128(sorted.to_string().as_bytes())
    )
}

/// JSON with `format` and `version` before the body's fields, and a checksum after them.
pub(crate) fn seal(format: &str, version: u64, body: &impl Serialize) -> String {
    let mut fields = serde_json::Map::from_iter([
        ("format".into(), format.into()),
        ("version".into(), version.into()),
    ]);
    if let Ok(serde_json::Value::Object(body)) = serde_json::to_value(body) {
        fields.extend(body);
    }
    fields.insert("checksum".into(), checksum(&fields).into());
    format!("{:#}\n", serde_json::Value::Object(fields))
}

/// A saved file whose envelope has been read.
pub(crate) struct Opened {
    format: &'static str,
    pub version: u64,
    /// Whether the checksum matches, if there is one.
    pub is_intact: Option<bool>,
    fields: serde_json::Value,
}

fn unreadable(format: &str, cause: &dyn std::fmt::Display) -> Error {
    Error::input(format!("not a readable {format} file: {cause}"))
}

impl Opened {
    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(&self.fields).map_err(|cause| unreadable(self.format, &cause))
    }
}

pub(crate) fn unseal(format: &'static str, newest: u64, json: &str) -> Result<Opened> {
    let fail = |cause: &dyn std::fmt::Display| unreadable(format, cause);
    let mut fields: serde_json::Map<String, serde_json::Value> =
        serde_json::from_str(json).map_err(|e| fail(&e))?;
    if fields.get("format").and_then(|own| own.as_str()) != Some(format) {
        return Err(fail(&format!("its \"format\" is not \"{format}\"")));
    }
    let version = fields.get("version").and_then(|field| field.as_u64());
    let version = version.ok_or_else(|| fail(&"it has no \"version\""))?;
    if !(1..=newest).contains(&version) {
        return Err(fail(&format!(
            "it has version {version}, and this release reads up to {newest}; upgrade Windbreak"
        )));
    }
    let is_intact = fields
        .shift_remove("checksum")
        .map(|stated| stated == checksum(&fields));
    Ok(Opened {
        format,
        version,
        is_intact,
        fields: fields.into(),
    })
}

/// Writes a file atomically, unless it would be too large to open.
pub(crate) fn save(path: &Path, json: &str) -> Result<()> {
    if json.len() > MAX_BYTES {
        let limit = MAX_BYTES >> 20;
        return Err(Error::input(format!(
            "cannot write {}: it is larger than the limit of {limit} MiB",
            path.display()
        )));
    }
    Ok(windbreak_support::files::write_atomic(
        path,
        json.as_bytes(),
    )?)
}

impl Spec {
    /// The lines by which a saved file names its spec.
    pub(crate) fn stored_lines(&self) -> Vec<String> {
        self.rewritten(false).lines().map(str::to_owned).collect()
    }

    /// The spec as a saved file will give it back. Printing may turn `!(x < 2)` into `x >= 2`, which numbers the
    /// monitors' leaves and bits differently, so a shield is made for this form and saved with its very text.
    pub(crate) fn as_stored(&self) -> Result<Spec> {
        Spec::from_stored(&self.stored_lines())
    }

    /// The lines that a stored spec was read from.
    pub(crate) fn own_lines(&self) -> Vec<String> {
        self.report.files[0]
            .text
            .lines()
            .map(str::to_owned)
            .collect()
    }

    pub(crate) fn from_stored(lines: &[String]) -> Result<Spec> {
        Source::new("the saved spec", &lines.join("\n"))
            .saved()
            .parse_here()
    }

    /// This spec as a file with these lines knows it. Older files have a bit for each step of a long timer.
    pub(crate) fn as_known_to(&self, lines: &[String]) -> Result<Spec> {
        if self.parts.as_written.is_some()
            && self.difference(lines)?.is_some()
            && let Ok(with_bits) = self.source().with_bit_timers().parse()
            && with_bits.difference(lines)?.is_none()
        {
            return Ok(with_bits);
        }
        Ok(self.clone())
    }

    /// The first thing in which the saved spec differs from this one. Layout, order and definitions do not count.
    pub(crate) fn difference(&self, lines: &[String]) -> Result<Option<String>> {
        let own_lines = self.stored_lines();
        if own_lines == lines {
            return Ok(None);
        }
        // Both sides pass through the same printer and parser, so only their meaning can differ.
        let own = Spec::from_stored(&own_lines)?;
        let saved = Spec::from_stored(lines)?;
        let renaming = |spec: &Spec| -> Substitution {
            let same = |v: &super::Variable| {
                own.parts
                    .variables
                    .iter()
                    .find(|o| o.name == v.name && o.var.sort == v.var.sort)
            };
            spec.parts
                .variables
                .iter()
                .filter_map(|v| Some((v.var, same(v)?.var.expr())))
                .collect()
        };
        let facts = |spec: &Spec| {
            let renaming = renaming(spec);
            let renamed =
                |expr: &Option<Expr>| expr.as_ref().map(|expr| expr.substitute(&renaming));
            let mut facts: BTreeMap<String, (String, Vec<Option<Expr>>)> = BTreeMap::new();
            for v in &spec.parts.variables {
                facts.insert(
                    format!("{} `{}`", v.role, v.name),
                    (
                        format!("{:?}", (v.var.sort, &v.range, &v.first)),
                        vec![renamed(&v.next)],
                    ),
                );
            }
            let kinds: [(&str, &[Property]); 2] = [
                ("assumption", &spec.parts.assumptions),
                ("guarantee", &spec.parts.guarantees),
            ];
            for (kind, p) in kinds
                .into_iter()
                .flat_map(|(kind, list)| list.iter().map(move |p| (kind, p)))
            {
                facts.insert(
                    format!("{kind} `{}`", p.name),
                    (
                        String::new(),
                        vec![renamed(&Some(p.formula.clone())), renamed(&p.premise)],
                    ),
                );
            }
            let mut init: Vec<Expr> = spec
                .parts
                .init
                .iter()
                .map(|(init, _)| init.substitute(&renaming))
                .collect();
            init.sort_by(Expr::order);
            facts.insert(
                "start".into(),
                (String::new(), init.into_iter().map(Some).collect()),
            );
            facts
        };
        let own = facts(&own);
        let saved = facts(&saved);
        Ok(own
            .keys()
            .chain(saved.keys())
            .find(|key| own.get(*key) != saved.get(*key))
            .map(|key| format!("the {key} differs")))
    }

    pub(crate) fn stored_terms(&self, printer: &Printer, terms: &Substitution) -> SavedTerms {
        terms
            .iter()
            .map(|(var, term)| (self.name(*var).to_owned(), printer.text(term)))
            .collect()
    }

    /// A printer for `roots`, which may speak of monitor bits, and the definitions that its texts rely on.
    pub(crate) fn stored_printer(&self, roots: &[Expr]) -> (Printer<'_>, Vec<(String, String)>) {
        let mut printer = Printer::new(|var| written(self.name(var)));
        let definitions = printer.define_shared(roots, &|name| {
            self.parts.variables.iter().any(|v| v.name == name)
        });
        (printer, definitions)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedLemma {
    claim: String,
    because: Vec<String>,
}

/// Terms by variable name.
pub(crate) type SavedTerms = BTreeMap<String, String>;

impl Lemma {
    pub fn facts(&self) -> impl Iterator<Item = &Expr> {
        self.because.iter().chain([&self.claim])
    }

    pub fn saved(&self, printer: &Printer) -> SavedLemma {
        SavedLemma {
            claim: printer.text(&self.claim),
            because: self.because.iter().map(|fact| printer.text(fact)).collect(),
        }
    }
}

/// Reads back the texts of [`Spec::stored_printer`].
pub(crate) struct Reader {
    names: Names,
}

impl Reader {
    pub fn new(spec: &Spec, definitions: &[(String, String)]) -> Result<Reader> {
        let declared = spec
            .parts
            .variables
            .iter()
            .map(|variable| (&variable.name, variable.var));
        let vars = declared.chain(spec.monitors.bits.iter().map(|bit| (&bit.name, bit.var)));
        let mut reader = Reader {
            names: vars
                .map(|(name, var)| (name.clone(), Meaning::Value(var.expr())))
                .collect(),
        };
        for (name, text) in definitions {
            let value = reader.read(text, None)?;
            if reader
                .names
                .insert(name.clone(), Meaning::Value(value))
                .is_some()
            {
                return Err(Error::input(format!(
                    "the saved file defines `{name}` twice"
                )));
            }
        }
        Ok(reader)
    }

    pub fn formula(&self, text: &str) -> Result<Expr> {
        self.read(text, Some(true))
    }

    pub fn formulas(&self, texts: &[String]) -> Result<Vec<Expr>> {
        texts.iter().map(|text| self.formula(text)).collect()
    }

    pub fn lemmas(&self, saved: &[SavedLemma]) -> Result<Vec<Lemma>> {
        saved
            .iter()
            .map(|lemma| {
                Ok(Lemma {
                    claim: self.formula(&lemma.claim)?,
                    because: self.formulas(&lemma.because)?,
                })
            })
            .collect()
    }

    pub fn terms(&self, spec: &Spec, role: Role, saved: &SavedTerms) -> Result<Substitution> {
        let term = |(name, text): (&String, &String)| {
            let variable = spec.variables(role).find(|variable| variable.name == *name);
            let var = variable
                .ok_or_else(|| Error::input(format!("the spec has no {role} `{name}`")))?
                .var;
            Ok((var, self.read(text, Some(var.sort == Type::Bool))?))
        };
        saved.iter().map(term).collect()
    }

    /// Reads a formula or a term, as `boolean` demands.
    fn read(&self, text: &str, boolean: Option<bool>) -> Result<Expr> {
        let read = || -> Checked<Expr> {
            let ast = syntax::expression(text, 0)?;
            let expr = lower::present(
                Scope::new(&self.names, &limits::SAVED).any(&ast)?,
                ast.span,
                "a saved expression",
            )?;
            if let Some(boolean) = boolean {
                expect(expr, ast.span, boolean)
            } else {
                Ok(expr)
            }
        };
        read().map_err(|fault| {
            let mut report = Report::default();
            report.files.push(File {
                name: "the saved file".into(),
                text: text.to_owned(),
            });
            report.error(&fault)
        })
    }
}
