//! Lustre as JKind reads it, Kind 2's contracts, and FRET's projects, whose formulas are Lustre.

mod check;
mod contracts;
mod inline;
mod library;
mod project;
mod syntax;
mod tree;

use super::{Reading, Request};
use crate::error::suggestion;
use crate::spec::report::{Checked, Fault, Report, Span};
use tree::{Node, Program};

pub(super) fn read(request: &Request, report: &Report) -> Checked<Reading> {
    let text = &report.files[0].text;
    let mut program = syntax::program(text)?;
    let mut warnings = syntax::near_misses(text);
    let mut main = main_node(&program, request.component, &mut warnings)?;
    let node = &program.nodes[main];
    match (&node.contract, &node.environment) {
        (Some(_), Some(_)) => {
            let fault = Fault::new(
                node.name.1,
                "this node has both a contract and `--%REALIZABLE`",
            );
            return Err(fault.help("keep the one that is to be checked"));
        }
        (Some(_), None) => {
            contracts::add_nodes(&mut program, main)?;
            main = program.nodes.len() - 1;
        }
        (None, _) => {}
    }
    let mut reading = checked(&program, &program.nodes[main], request, report)?;
    reading.parts.warnings.extend(warnings);
    Ok(reading)
}

pub(super) fn read_project(request: &Request, report: &mut Report) -> Checked<Reading> {
    let (program, warnings) = project::program(request, report)?;
    let mut reading = checked(&program, &program.nodes[0], request, report)?;
    reading.parts.warnings.extend(warnings);
    Ok(reading)
}

fn checked(program: &Program, main: &Node, request: &Request, report: &Report) -> Checked<Reading> {
    check::check(program)?;
    let environment = main.environment.as_ref().ok_or_else(|| {
        Fault::new(
            main.name.1,
            "the main node does not say which inputs are the environment's",
        )
        .help("list them, as in `--%REALIZABLE a, b;`, or give the node a contract")
    })?;
    let is_input = |name: &str| main.inputs.iter().any(|((input, _), _)| input == name);
    if let Some((name, span)) = environment.iter().find(|(name, _)| !is_input(name)) {
        return Err(Fault::new(
            *span,
            format!("`{name}` is not an input of the main node"),
        ));
    }
    inline::inline(program, main, environment, &report.files, request.overrides)
}

/// The place of the node that was asked for, or is marked `--%MAIN`, or is the last. Where the last is not JKind's
/// to check, it is the last with a contract.
fn main_node(
    program: &Program,
    component: Option<&str>,
    warnings: &mut Vec<Fault>,
) -> Checked<usize> {
    let nodes = &program.nodes;
    if let Some(wanted) = component {
        let names = nodes.iter().map(|node| node.name.0.as_str());
        return names
            .clone()
            .position(|name| name == wanted)
            .ok_or_else(|| {
                Fault::new(Span::default(), format!("the file has no node `{wanted}`"))
                    .maybe_help(suggestion(wanted, names))
            });
    }
    let places = |wanted: fn(&Node) -> bool| -> Vec<usize> {
        (0..nodes.len()).filter(|&at| wanted(&nodes[at])).collect()
    };
    match places(|node| node.is_main)[..] {
        [] => {}
        [only] => return Ok(only),
        [_, second, ..] => {
            return Err(Fault::new(
                nodes[second].name.1,
                "a second node is marked `--%MAIN`",
            ));
        }
    }
    let last = places(|node| !node.has_no_body || node.contract.is_some()).pop();
    let last = last.ok_or_else(|| {
        Fault::new(
            Span::default(),
            "the file has no node with a body or a contract",
        )
    })?;
    let with_contracts = places(|node| node.contract.is_some());
    let Some(&chosen) = with_contracts
        .last()
        .filter(|_| nodes[last].environment.is_none())
    else {
        return Ok(last);
    };
    if with_contracts.len() > 1 {
        let (name, span) = &nodes[chosen].name;
        let message = format!(
            "of the {} nodes with a contract, only `{name}` is checked",
            with_contracts.len()
        );
        warnings.push(Fault::new(*span, message).help("--component NAME picks another"));
    }
    Ok(chosen)
}
