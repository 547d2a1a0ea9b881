//! A Lustre program, as it was written.

use crate::Number;
use crate::logic::Type;
use crate::spec::report::Span;

pub(super) type Name = (String, Span);

#[derive(Clone)]
pub(super) enum Kind {
    Plain(Type),
    Subrange(Term, Term),
    Named(Name),
    Record(Vec<(Name, Kind)>),
    Enum(Vec<Name>),
    Array(Box<Kind>, Term),
}

#[derive(Clone)]
pub(super) struct Term {
    pub form: Form,
    pub args: Vec<Term>,
    pub span: Span,
}

#[derive(Clone)]
pub(super) enum Form {
    Number(Number, Type),
    Name(String),
    Call(String),
    Operator(&'static str),
    Field(String),
    /// A record of this type, with these fields.
    Record(Name, Vec<String>),
    /// A record with this field replaced.
    With(String),
}

#[derive(Clone)]
pub(super) struct Constant {
    pub name: Name,
    pub kind: Option<Kind>,
    pub value: Term,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Promise {
    /// It binds both players.
    Assert,
    Assume,
    Guarantee,
}

/// An assertion, a property, an item of a contract, or a requirement.
#[derive(Clone)]
pub(super) struct Claim {
    pub promise: Promise,
    /// With none, it gets a number.
    pub name: Option<String>,
    pub term: Term,
    pub span: Span,
    pub sentence: Option<String>,
}

#[derive(Clone, Default)]
pub(super) struct Node {
    pub name: Name,
    pub inputs: Vec<(Name, Kind)>,
    pub outputs: Vec<(Name, Kind)>,
    pub locals: Vec<(Name, Kind)>,
    pub constants: Vec<Constant>,
    pub equations: Vec<(Vec<Name>, Term)>,
    pub claims: Vec<Claim>,
    /// The inputs that are the environment's.
    pub environment: Option<Vec<Name>>,
    pub is_main: bool,
    /// Whether it is only declared, as an imported node or an uninterpreted function is.
    pub has_no_body: bool,
    /// Whether it stands for a contract, whose claims are those of whoever imports it.
    pub is_contract: bool,
    pub contract: Option<Contract>,
}

/// `import contract(arguments) returns (results)`.
#[derive(Clone)]
pub(super) struct Import {
    pub contract: Name,
    pub args: Vec<Term>,
    pub span: Span,
}

/// A Kind 2 contract, with each mode as a variable `::mode` and a guarantee.
#[derive(Clone, Default)]
pub(super) struct Contract {
    pub constants: Vec<Constant>,
    pub ghosts: Vec<(Name, Kind)>,
    pub equations: Vec<(Vec<Name>, Term)>,
    pub claims: Vec<Claim>,
    pub modes: Vec<Name>,
    pub imports: Vec<Import>,
}

#[derive(Default)]
pub(super) struct Program {
    pub types: Vec<(Name, Kind)>,
    pub constants: Vec<Constant>,
    pub nodes: Vec<Node>,
    /// Contracts that stand alone, to be imported.
    pub contracts: Vec<Node>,
    /// Whether it is a FRET project's. Then FRET's operators are there, and an int widens to a real.
    pub is_project: bool,
}

impl Term {
    pub fn name((name, span): &Name) -> Term {
        Term {
            form: Form::Name(name.clone()),
            args: Vec::new(),
            span: *span,
        }
    }

    pub fn as_name(&self) -> Option<&str> {
        match &self.form {
            Form::Name(name) => Some(name),
            _ => None,
        }
    }

    pub fn is(&self, operator: &str) -> bool {
        matches!(self.form, Form::Operator(own) if own == operator)
    }

    /// Whether it is a number, perhaps with a sign.
    pub fn is_numeral(&self) -> bool {
        let unsigned = if self.is("negate") {
            &self.args[0]
        } else {
            self
        };
        matches!(unsigned.form, Form::Number(..))
    }

    /// Itself and all its parts, wholes first.
    pub fn parts(&self) -> impl Iterator<Item = &Term> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let term = stack.pop()?;
            stack.extend(term.args.iter().rev());
            Some(term)
        })
    }
}

impl Node {
    pub fn variables(&self) -> impl Iterator<Item = &(Name, Kind)> {
        self.inputs.iter().chain(&self.outputs).chain(&self.locals)
    }
}
