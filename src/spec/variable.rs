//! A spec's variables, and who chooses them.

use super::report::Span;
use crate::logic::{Expr, Type, Var};
use crate::{Number, Value};

/// Who chooses a variable's value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The environment, at each step.
    Input,
    /// The system, having seen the inputs.
    Output,
    /// The update of the step before.
    State,
    /// The environment, having seen the outputs. The system learns it at the next step.
    Disturbance,
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Role::Input => "input",
            Role::Output => "output",
            Role::State => "state",
            Role::Disturbance => "disturbance",
        })
    }
}

/// What a state that a reader has added holds, in the author's words.
#[derive(Debug, Clone)]
pub(crate) enum Memory {
    /// The value that the author's variable of this name had one step ago.
    Of(String),
    /// Anything else, with a text that stands for it in a formula.
    Other(String),
}

/// A declared variable.
#[derive(Debug, Clone)]
pub struct Variable {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) var: Var,
    pub(crate) range: Option<(Number, Number)>,
    pub(crate) first: Option<Number>,
    pub(crate) next: Option<Expr>,
    /// Its update, or else its declaration.
    pub(crate) span: Span,
    /// Its first value, if that is written for it alone.
    pub(crate) first_span: Option<Span>,
    /// Set on a state that the author did not declare.
    pub(crate) memory: Option<Memory>,
}

impl Variable {
    pub(crate) fn new(name: &str, role: Role, var: Var, span: Span) -> Variable {
        Variable {
            name: name.to_owned(),
            role,
            var,
            range: None,
            first: None,
            next: None,
            span,
            first_span: None,
            memory: None,
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its type.
    pub fn kind(&self) -> Type {
        self.var.sort
    }

    /// Its lowest and highest value, if it has a range.
    pub fn range(&self) -> Option<(&Number, &Number)> {
        self.range.as_ref().map(|(low, high)| (low, high))
    }

    /// A state's first value, if the spec fixes it.
    pub fn first(&self) -> Option<Value> {
        self.first.as_ref().map(|first| self.value(first))
    }

    /// Whether it is a state that Windbreak added, to remember the past for a past operator or a timer. No sensor
    /// measures one.
    pub fn is_added(&self) -> bool {
        // A saved spec keeps nothing of that but the name.
        let number = self
            .name
            .strip_prefix("past.")
            .map(|rest| rest.trim_end_matches('_'));
        self.role == Role::State
            && self.first.is_some()
            && number.is_some_and(|digits| digits.parse::<usize>().is_ok())
    }

    /// Its name for a reader, who may never have seen a memory's own.
    pub(crate) fn shown_name(&self) -> String {
        match &self.memory {
            None => self.name.clone(),
            Some(Memory::Of(name)) => format!("pre {name}"),
            Some(Memory::Other(text)) => text.clone(),
        }
    }

    pub(crate) fn value(&self, number: &Number) -> Value {
        if self.var.sort == Type::Bool {
            Value::Bool(!number.is_zero())
        } else {
            Value::Number(number.clone())
        }
    }

    /// That `term` is in this variable's range.
    pub(crate) fn admits(&self, term: &Expr) -> Expr {
        let within = |(low, high): &(Number, Number)| {
            Expr::number(low.clone())
                .le(term)
                .and(&term.le(&Expr::number(high.clone())))
        };
        Expr::all(self.range.iter().map(within))
    }

    pub(crate) fn holds(&self, value: &Number) -> bool {
        self.range()
            .is_none_or(|(low, high)| low <= value && value <= high)
    }

    /// The outermost floats that are in its range. A Boolean's are 0 and 1.
    pub(crate) fn float_range(&self) -> Option<(f64, f64)> {
        if self.kind() == Type::Bool {
            return Some((0.0, 1.0));
        }
        let (low, high) = self.range()?;
        let [least, most] = [low, high].map(|end| end.to_f64().clamp(f64::MIN, f64::MAX));
        let is_below = Number::from_f64(least).is_some_and(|read| read < *low);
        let is_above = Number::from_f64(most).is_some_and(|read| read > *high);
        Some((
            if is_below { least.next_up() } else { least },
            if is_above { most.next_down() } else { most },
        ))
    }

    /// The value in range that is nearest to zero.
    pub(crate) fn neutral(&self) -> Number {
        self.range.as_ref().map_or(Number::ZERO, |(low, high)| {
            Number::ZERO.clamp(low.clone(), high.clone())
        })
    }
}
