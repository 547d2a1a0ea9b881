//! Kind 2 contracts as nodes. A contract's inputs and outputs are all inputs of its node, and an import is a call that
//! gives back the modes.

use rustc_hash::FxHashMap;

use super::tree::{Form, Kind, Name, Node, Program, Term};
use crate::logic::Type;
use crate::spec::limits;
use crate::spec::report::{Checked, Fault};

/// Contracts have names of their own, apart from those of nodes.
const MARK: &str = "contract ";

/// The name that an author knows a node by.
pub(super) fn plain_name(node: &Node) -> &str {
    node.name.0.strip_prefix(MARK).unwrap_or(&node.name.0)
}

struct Importer<'a> {
    contracts: &'a [Node],
    /// The modes of each contract that has its node. `None` while that is being made.
    modes: FxHashMap<&'a str, Option<Vec<String>>>,
    nodes: Vec<Node>,
    depth: usize,
}

/// Adds a node for each contract that stands alone, and one for the contract of the node at `owner`, which is last.
pub(super) fn add_nodes(program: &mut Program, owner: usize) -> Checked<()> {
    let mut importer = Importer {
        contracts: &program.contracts,
        modes: FxHashMap::default(),
        nodes: Vec::new(),
        depth: 0,
    };
    for contract in &program.contracts {
        if program
            .contracts
            .iter()
            .find(|other| other.name.0 == contract.name.0)
            .is_some_and(|first| first.name.1 != contract.name.1)
        {
            return Err(Fault::new(
                contract.name.1,
                format!("the contract `{}` is declared twice", contract.name.0),
            ));
        }
        importer.modes_of(&contract.name)?;
    }
    let owner = &program.nodes[owner];
    let mut main = importer.node_for(owner)?;
    main.name.0 = format!("{MARK}of {}", owner.name.0);
    main.environment = Some(owner.inputs.iter().map(|(name, _)| name.clone()).collect());
    program.nodes.extend(importer.nodes);
    program.nodes.push(main);
    Ok(())
}

impl Importer<'_> {
    fn modes_of(&mut self, (name, span): &Name) -> Checked<Vec<String>> {
        match self.modes.get(name.as_str()) {
            Some(Some(modes)) => return Ok(modes.clone()),
            Some(None) => {
                return Err(Fault::new(
                    *span,
                    format!("the contract `{name}` imports itself"),
                ));
            }
            None if self.depth > limits::NESTING / 5 => {
                return Err(Fault::new(
                    *span,
                    format!(
                        "imports are nested deeper than the limit of {}",
                        limits::NESTING / 5
                    ),
                ));
            }
            None => {}
        }
        let found = self
            .contracts
            .iter()
            .find(|contract| contract.name.0 == *name);
        let contract =
            found.ok_or_else(|| Fault::new(*span, format!("there is no contract `{name}`")))?;
        self.modes.insert(&contract.name.0, None);
        self.depth += 1;
        let node = self.node_for(contract)?;
        self.depth -= 1;
        let modes: Vec<String> = node
            .outputs
            .iter()
            .map(|(mode, _)| mode.0.clone())
            .collect();
        self.modes.insert(&contract.name.0, Some(modes.clone()));
        self.nodes.push(node);
        Ok(modes)
    }

    fn node_for(&mut self, owner: &Node) -> Checked<Node> {
        let contract = owner.contract.clone().unwrap_or_default();
        let is_mode = |(name, _): &(Name, Kind)| contract.modes.contains(name);
        let (outputs, locals) = contract.ghosts.iter().cloned().partition(is_mode);
        let mut node = Node {
            name: (format!("{MARK}{}", owner.name.0), owner.name.1),
            inputs: [&owner.inputs[..], &owner.outputs].concat(),
            outputs,
            locals,
            constants: contract.constants,
            equations: contract.equations,
            claims: contract.claims,
            is_contract: true,
            ..Node::default()
        };
        for (at, import) in contract.imports.iter().enumerate() {
            let (name, span) = &import.contract;
            // The modes of a contract that is imported again cannot be named.
            let is_again = contract.imports[..at]
                .iter()
                .any(|earlier| earlier.contract.0 == *name);
            let path = if is_again {
                format!("::{name} {at}")
            } else {
                format!("::{name}")
            };
            let modes: Vec<Name> = self
                .modes_of(&import.contract)?
                .iter()
                .map(|mode| (format!("{path}{mode}"), *span))
                .collect();
            node.outputs.extend(
                modes
                    .iter()
                    .map(|mode| (mode.clone(), Kind::Plain(Type::Bool))),
            );
            if node.outputs.len() > limits::VARIABLES {
                return Err(Fault::new(
                    *span,
                    format!("more modes than the limit of {}", limits::VARIABLES),
                ));
            }
            let call = Term {
                form: Form::Call(format!("{MARK}{name}")),
                args: import.args.clone(),
                span: import.span,
            };
            node.equations.push((modes, call));
        }
        Ok(node)
    }
}
