//! A FRET project, as FRET exports it in JSON. One of its components becomes a program of one node.
//!
//! Each formula and assignment is added to the report as a file of its own, so that a fault is shown in its text.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Deserialize;
use serde_json::Value;

use super::inline::on_one_line;
use super::library::{FIRST_STEP, builtin};
use super::syntax;
use super::tree::{Claim, Constant, Form, Kind, Name, Node, Program, Promise, Term};
use crate::error::suggestion;
use crate::logic::Type;
use crate::spec::formats::{Request, unsupported};
use crate::spec::report::{Checked, Fault, File, Report, Span};

const HOW_TO_EXPORT: &str = "in FRET, export the project's requirements and variables together";

#[derive(Deserialize)]
struct Export {
    requirements: Vec<Value>,
    variables: Vec<Value>,
}

/// FRET leaves a field out, or null, or empty, as it likes.
fn field<'a>(object: &'a Value, key: &str) -> &'a str {
    object[key].as_str().unwrap_or_default().trim()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Component<'a> {
    name: &'a str,
    project: &'a str,
}

fn component_of(requirement: &Value) -> Component<'_> {
    Component {
        name: field(&requirement["semantics"], "component_name"),
        project: field(requirement, "project"),
    }
}

fn export(text: &str) -> Checked<Export> {
    let document: Value = serde_json::from_str(text).map_err(|cause| {
        let lines_before = text
            .split_inclusive('\n')
            .take(cause.line().saturating_sub(1));
        let start = lines_before.map(str::len).sum::<usize>() + cause.column().saturating_sub(1);
        Fault::new(
            Span {
                file: 0,
                start,
                end: start + 1,
            },
            format!("this is not JSON: {cause}"),
        )
    })?;
    if let Some(kind) = field(&document, "format").strip_prefix("windbreak-") {
        return Err(Fault::new(
            Span::default(),
            format!("this is a saved {kind}, and a spec is expected here"),
        ));
    }
    Export::deserialize(document).map_err(|_| {
        Fault::new(
            Span::default(),
            "this JSON is no FRET project, which has `requirements` and `variables`",
        )
        .help(HOW_TO_EXPORT)
    })
}

fn chosen<'a>(export: &'a Export, wanted: Option<&str>) -> Checked<Component<'a>> {
    let all: BTreeSet<Component> = export
        .requirements
        .iter()
        .map(component_of)
        .filter(|component| !component.name.is_empty())
        .collect();
    let full_name = |component: &Component| format!("{}/{}", component.project, component.name);
    let is_wanted = |component: &&Component| {
        wanted.is_none_or(|name| component.name == name || full_name(component) == name)
    };
    let found: Vec<&Component> = all.iter().filter(is_wanted).collect();
    let message = match (&found[..], wanted) {
        ([only], _) => return Ok(**only),
        _ if all.is_empty() => {
            return Err(Fault::new(
                Span::default(),
                "the project has no formalised requirement",
            ));
        }
        ([], Some(name)) => format!("the project has no component `{name}`"),
        _ => format!("the project has {} components", found.len()),
    };
    let shortest_name = |own: &Component| {
        let is_shared = all
            .iter()
            .any(|other| other != own && other.name == own.name);
        if is_shared {
            full_name(own)
        } else {
            own.name.to_owned()
        }
    };
    let names: Vec<String> = all.iter().map(shortest_name).collect();
    Err(Fault::new(Span::default(), message)
        .help(format!("pick one with --component: {}", names.join(", "))))
}

struct Reader<'a> {
    report: &'a mut Report,
    variables: FxHashMap<&'a str, &'a Value>,
    declared: FxHashSet<String>,
    /// The names that formulas use, and that are yet to be declared.
    wanted: Vec<Name>,
    node: Node,
    constants: Vec<Constant>,
}

/// The program, and warnings about what it leaves out.
pub(super) fn program(request: &Request, report: &mut Report) -> Checked<(Program, Vec<Fault>)> {
    let export = export(&report.files[0].text)?;
    let component = chosen(&export, request.component)?;
    // An entry that is marked `modeldoc` describes a Simulink port.
    let is_own = |variable: &&Value| {
        field(variable, "component_name") == component.name
            && field(variable, "project") == component.project
            && variable["modeldoc"] != true
    };
    let own: Vec<&Value> = export.variables.iter().filter(is_own).collect();
    let mut reader = Reader {
        report,
        variables: own
            .iter()
            .map(|variable| (field(variable, "variable_name"), *variable))
            .collect(),
        declared: FxHashSet::default(),
        wanted: Vec::new(),
        node: Node {
            name: (component.name.to_owned(), Span::default()),
            environment: Some(Vec::new()),
            is_contract: true,
            ..Node::default()
        },
        constants: Vec::new(),
    };
    let mut warnings = Vec::new();
    for requirement in &export.requirements {
        let id = field(requirement, "reqid");
        let owner = component_of(requirement);
        if owner == component {
            reader.requirement(requirement, request.without.iter().any(|name| name == id))?;
        } else if owner.name.is_empty()
            && owner.project == component.project
            && !field(requirement, "fulltext").is_empty()
        {
            warnings.push(Fault::new(
                reader.place("reqid", id),
                format!("`{id}` is not formalised, and so is not checked"),
            ));
        }
    }
    for variable in own {
        if matches!(field(variable, "idType"), "Input" | "Output")
            && !field(variable, "dataType").is_empty()
        {
            let name = field(variable, "variable_name");
            reader.declare(&(name.to_owned(), reader.place("variable_name", name)))?;
        }
    }
    while let Some(name) = reader.wanted.pop() {
        reader.declare(&name)?;
    }
    let program = Program {
        constants: reader.constants,
        nodes: vec![reader.node],
        is_project: true,
        ..Program::default()
    };
    Ok((program, warnings))
}

impl Reader<'_> {
    /// Where the export gives `key` this value.
    fn place(&self, key: &str, value: &str) -> Span {
        let text = &self.report.files[0].text;
        let quoted = Value::from(value).to_string();
        let is_value_of_key = |&at: &usize| {
            let before = text[..at].trim_end().strip_suffix(':').map(str::trim_end);
            before
                .and_then(|before| before.strip_suffix('"'))
                .is_some_and(|before| before.ends_with(key))
        };
        let start = text
            .match_indices(&quoted)
            .map(|(at, _)| at)
            .find(is_value_of_key);
        start.map_or(Span::default(), |start| Span {
            file: 0,
            start,
            end: start + quoted.len(),
        })
    }

    fn term(&mut self, owner: &str, code: &str) -> Checked<Term> {
        let name = format!("{} ({owner})", self.report.files[0].name);
        self.report.files.push(File {
            name,
            text: code.to_owned(),
        });
        let term = syntax::term(code, self.report.files.len() - 1)?;
        let mut names = Vec::new();
        for part in term.parts() {
            match &part.form {
                Form::Name(name) => names.push((name.clone(), part.span)),
                Form::Call(name)
                    if builtin(name).is_none()
                        && !["real", "int", "floor"].contains(&name.as_str()) =>
                {
                    let help =
                        format!("the export does not hold its definition; `{owner}` uses it");
                    return Err(
                        unsupported(part.span, &format!("the function `{name}`")).help(help)
                    );
                }
                _ => {}
            }
        }
        self.wanted.extend(names.into_iter().rev());
        Ok(term)
    }

    fn requirement(&mut self, requirement: &Value, is_left_out: bool) -> Checked<()> {
        let id = field(requirement, "reqid");
        let span = self.place("reqid", id);
        if id.is_empty()
            || self
                .node
                .claims
                .iter()
                .any(|other| other.name.as_deref() == Some(id))
        {
            return Err(Fault::new(
                span,
                format!("each requirement needs an id of its own, and `{id}` is not one"),
            ));
        }
        let term = match field(&requirement["semantics"], "CoCoSpecCode") {
            _ if is_left_out => Term::name(&("true".into(), span)),
            "" => {
                let fault = unsupported(span, &format!("`{id}`, which has no past-time formula,"));
                return Err(fault.help(format!("leave it out with --without {id}")));
            }
            code => self.term(id, code)?,
        };
        let is_assumed = id.to_lowercase().contains("assumption");
        self.node.claims.push(Claim {
            promise: if is_assumed {
                Promise::Assume
            } else {
                Promise::Guarantee
            },
            name: Some(id.to_owned()),
            term,
            span,
            sentence: Some(on_one_line(field(requirement, "fulltext")))
                .filter(|text| !text.is_empty()),
        });
        Ok(())
    }

    fn declare(&mut self, name @ (text, span): &Name) -> Checked<()> {
        if !self.declared.insert(text.clone()) {
            return Ok(());
        }
        let incomplete = |what: &str| {
            let fault = Fault::new(
                *span,
                format!(
                    "the variable `{text}` has no {what} in the project, which is not supported"
                ),
            );
            fault.help("complete it in FRET's variable mapping, and export again")
        };
        let role = self
            .variables
            .get(text.as_str())
            .map_or("", |variable| field(variable, "idType"));
        if role.is_empty() && [FIRST_STEP, "true", "false"].contains(&text.as_str()) {
            return Ok(());
        }
        let Some(&variable) = self.variables.get(text.as_str()) else {
            return Err(
                incomplete("entry").maybe_help(suggestion(text, self.variables.keys().copied()))
            );
        };
        let sort = match (role, field(variable, "dataType")) {
            ("", _) => return Err(incomplete("role")),
            ("Mode", _) | (_, "boolean") => Type::Bool,
            (_, "double" | "single" | "real") => Type::Real,
            (_, name)
                if name.starts_with("int")
                    || name.starts_with("uint")
                    || name == "unsigned integer" =>
            {
                Type::Int
            }
            (_, "") => return Err(incomplete("type")),
            (_, other) => {
                return Err(unsupported(
                    *span,
                    &format!("the type `{other}` of `{text}`"),
                ));
            }
        };
        let kind = Kind::Plain(sort);
        let code = match role {
            "Input" | "Output" => {
                self.node
                    .environment
                    .get_or_insert_default()
                    .extend((role == "Input").then(|| name.clone()));
                self.node.inputs.push((name.clone(), kind));
                return Ok(());
            }
            "Internal" => field(variable, "assignment"),
            "Mode" => field(variable, "modeRequirement"),
            other => {
                return Err(unsupported(
                    *span,
                    &format!("the role `{other}` of `{text}`"),
                ));
            }
        };
        if code.is_empty() {
            return Err(incomplete("assignment"));
        }
        let value = self.term(text, code)?;
        if value.is_numeral() {
            self.constants.push(Constant {
                name: name.clone(),
                kind: Some(kind),
                value,
            });
        } else {
            self.node.locals.push((name.clone(), kind));
            self.node.equations.push((vec![name.clone()], value));
        }
        Ok(())
    }
}
