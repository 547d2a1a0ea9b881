//! The static rules of Lustre: each name is declared once, each variable has one equation, and types match.
//! Every node is checked, whether it is called or not.

mod terms;
mod types;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::{Constant, Kind, Name, Node, Program};
use crate::spec::limits;
use crate::spec::report::{Checked, Fault, Span};
use types::{BOOL, INT, Shape};

type Scope = FxHashMap<String, Shape>;

enum Global<'a> {
    Constant(&'a Constant),
    /// A value of the enum with this name.
    Member(&'a Name),
}

struct Checker<'a> {
    program: &'a Program,
    types: FxHashMap<&'a str, &'a Kind>,
    globals: FxHashMap<&'a str, Global<'a>>,
    nodes: FxHashMap<&'a str, &'a Node>,
    /// The types and constants that are known, by their descriptions. `None` while one is being worked out.
    known: FxHashMap<String, Option<Shape>>,
    depth: usize,
}

fn twice((name, span): &Name) -> Fault {
    Fault::new(*span, format!("`{name}` is declared twice"))
}

fn declare<'a, T>(all: &mut FxHashMap<&'a str, T>, name: &'a Name, meaning: T) -> Checked<()> {
    all.insert(&name.0, meaning)
        .map_or(Ok(()), |_| Err(twice(name)))
}

pub(super) fn check(program: &Program) -> Checked<()> {
    let mut checker = Checker {
        program,
        types: FxHashMap::default(),
        globals: FxHashMap::default(),
        nodes: FxHashMap::default(),
        known: FxHashMap::default(),
        depth: 0,
    };
    for (name, kind) in &program.types {
        declare(&mut checker.types, name, kind)?;
        if let Kind::Enum(members) = kind {
            for member in members {
                declare(&mut checker.globals, member, Global::Member(name))?;
            }
        }
    }
    for constant in &program.constants {
        declare(
            &mut checker.globals,
            &constant.name,
            Global::Constant(constant),
        )?;
    }
    for node in &program.nodes {
        declare(&mut checker.nodes, &node.name, node)?;
    }
    for (name, _) in &program.types {
        checker.named_type(name)?;
    }
    for constant in &program.constants {
        checker.global(&constant.name.0, constant.name.1)?;
    }
    program.nodes.iter().try_for_each(|node| checker.node(node))
}

impl Checker<'_> {
    /// Works out something named, once. It must not be used within itself.
    fn remembered(
        &mut self,
        what: String,
        span: Span,
        work: impl FnOnce(&mut Self) -> Checked<Shape>,
    ) -> Checked<Shape> {
        match self.known.get(&what) {
            Some(Some(shape)) => return Ok(shape.clone()),
            Some(None) => return Err(Fault::new(span, format!("the {what} is defined by itself"))),
            None if self.depth >= limits::NESTING / 5 => {
                return Err(Fault::new(
                    span,
                    format!(
                        "definitions are nested deeper than the limit of {}",
                        limits::NESTING / 5
                    ),
                ));
            }
            None => {}
        }
        self.known.insert(what.clone(), None);
        self.depth += 1;
        let shape = work(self)?;
        self.depth -= 1;
        self.known.insert(what, Some(shape.clone()));
        Ok(shape)
    }

    fn named_type(&mut self, (name, span): &Name) -> Checked<Shape> {
        let kind = *self
            .types
            .get(name.as_str())
            .ok_or_else(|| Fault::new(*span, format!("the type `{name}` is not declared")))?;
        self.remembered(format!("type `{name}`"), *span, |this| {
            this.shape(kind, name)
        })
    }

    /// An enum or a record is called `name`.
    fn shape(&mut self, kind: &Kind, name: &str) -> Checked<Shape> {
        Ok(match kind {
            Kind::Plain(sort) => Shape::Plain(*sort),
            Kind::Named(own) => self.named_type(own)?,
            Kind::Enum(_) => Shape::Enum(name.into()),
            Kind::Subrange(low, high) => {
                self.expect(low, &Scope::default(), &INT)?;
                self.expect(high, &Scope::default(), &INT)?;
                INT
            }
            Kind::Array(element, size) => {
                self.expect(size, &Scope::default(), &INT)?;
                Shape::Array(self.shape(element, name)?.into())
            }
            Kind::Record(fields) => {
                let mut shapes = Vec::new();
                let mut seen = FxHashMap::default();
                for (field, kind) in fields {
                    declare(&mut seen, field, ())?;
                    shapes.push((
                        field.0.clone(),
                        self.shape(kind, &format!("{name}.{}", field.0))?,
                    ));
                }
                Shape::Record(name.into(), shapes.into())
            }
        })
    }

    fn global(&mut self, name: &str, span: Span) -> Checked<Shape> {
        match self.globals.get(name) {
            Some(&Global::Member(owner)) => self.named_type(owner),
            Some(&Global::Constant(constant)) => {
                self.remembered(format!("constant `{name}`"), span, |this| {
                    this.constant(constant, &Scope::default())
                })
            }
            None => Err(Fault::new(span, format!("`{name}` is not declared"))),
        }
    }

    fn constant(&mut self, constant: &Constant, scope: &Scope) -> Checked<Shape> {
        if let Some(stream) = constant
            .value
            .parts()
            .find(|part| part.is("pre") || part.is("->"))
        {
            return Err(Fault::new(
                stream.span,
                format!(
                    "`{}` is a constant, and this changes with time",
                    constant.name.0
                ),
            ));
        }
        let Some(kind) = &constant.kind else {
            return self.term(&constant.value, scope);
        };
        let declared = self.shape(kind, &constant.name.0)?;
        self.expect(&constant.value, scope, &declared)?;
        Ok(declared)
    }

    fn node(&mut self, node: &Node) -> Checked<()> {
        let mut scope = Scope::default();
        for (name, kind) in node.variables() {
            if scope
                .insert(name.0.clone(), self.shape(kind, &name.0)?)
                .is_some()
            {
                return Err(twice(name));
            }
        }
        for constant in &node.constants {
            let shape = self.constant(constant, &scope)?;
            if scope.insert(constant.name.0.clone(), shape).is_some() {
                return Err(twice(&constant.name));
            }
        }
        let own = || {
            node.outputs
                .iter()
                .chain(&node.locals)
                .map(|(name, _)| name)
        };
        let mut undefined: FxHashSet<&str> = own().map(|(name, _)| name.as_str()).collect();
        for (names, term) in &node.equations {
            let mut shapes = Vec::new();
            for (name, span) in names {
                let shape = scope
                    .get(name)
                    .ok_or_else(|| Fault::new(*span, format!("`{name}` is not declared")))?;
                if !undefined.remove(name.as_str()) {
                    let cause = if own().any(|own| own.0 == *name) {
                        "is defined twice"
                    } else {
                        "cannot have an equation"
                    };
                    return Err(Fault::new(*span, format!("`{name}` {cause}")));
                }
                shapes.push(shape.clone());
            }
            self.expect(term, &scope, &Shape::tuple(shapes))?;
        }
        if let Some((name, span)) =
            own().find(|(name, _)| undefined.contains(name.as_str()) && !node.has_no_body)
        {
            return Err(Fault::new(*span, format!("`{name}` has no equation")));
        }
        node.claims
            .iter()
            .try_for_each(|claim| self.expect(&claim.term, &scope, &BOOL))
    }
}
