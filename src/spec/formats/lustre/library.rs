//! The operators that FRET's formulas are written with, from their definitions.

use crate::logic::{Expr, Type};
use crate::spec::past::{Operator, Window};

/// What a call of one comes to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Historically,
    Once,
    /// `S(x, y)`: `x` has held, and `y` at every step after it.
    Since,
    /// `SI(x, y)`: the same, with `y` at the step of `x` too.
    SinceInclusive,
    /// `T(x, y)`: `x` has held ever since `y` did, or at every step.
    Triggers,
    /// The value at step 0, and then the last value of the other argument.
    Previous,
    /// The last value of a formula, which is this at step 0.
    Yesterday(bool),
    Abs,
    Min,
    Max,
}

#[derive(Clone, Copy)]
pub(super) struct Builtin {
    pub meaning: Meaning,
    /// Whether two whole constants come first: the most and the least steps back.
    pub is_timed: bool,
    /// Of each other argument, and of the result.
    pub sort: Type,
}

/// The variable that is true at the first time point alone.
pub(super) const FIRST_STEP: &str = "FTP";

pub(super) fn builtin(name: &str) -> Option<Builtin> {
    use Meaning::*;
    let (meaning, sort) = match name {
        "H" | "HT" => (Historically, Type::Bool),
        "O" | "OT" => (Once, Type::Bool),
        "S" | "ST" => (Since, Type::Bool),
        "SI" | "SIT" => (SinceInclusive, Type::Bool),
        "T" | "TT" => (Triggers, Type::Bool),
        "YtoPre" => (Yesterday(false), Type::Bool),
        "ZtoPre" => (Yesterday(true), Type::Bool),
        "preBool" => (Previous, Type::Bool),
        "preInt" => (Previous, Type::Int),
        "preReal" => (Previous, Type::Real),
        "absInt" => (Abs, Type::Int),
        "absReal" => (Abs, Type::Real),
        "minInt" => (Min, Type::Int),
        "minReal" => (Min, Type::Real),
        "maxInt" => (Max, Type::Int),
        "maxReal" => (Max, Type::Real),
        _ => return None,
    };
    let is_timed = matches!(name, "HT" | "OT" | "ST" | "SIT" | "TT");
    Some(Builtin {
        meaning,
        is_timed,
        sort,
    })
}

impl Builtin {
    /// The types of its arguments.
    pub fn parameters(self) -> Vec<Type> {
        use Meaning::*;
        let operands = match self.meaning {
            Historically | Once | Yesterday(_) | Abs => 1,
            Since | SinceInclusive | Triggers | Previous | Min | Max => 2,
        };
        let bounds = if self.is_timed { 2 } else { 0 };
        [vec![Type::Int; bounds], vec![self.sort; operands]].concat()
    }

    /// Its value on the arguments after the bounds. `past` gives the value of one of our own operators.
    pub fn apply(
        self,
        window: Window,
        args: &[Expr],
        past: &mut dyn FnMut(Operator, Vec<Expr>) -> Expr,
    ) -> Expr {
        let (x, y) = (&args[0], &args[args.len() - 1]);
        let ever = Operator::Since(Window::default());
        // A timed operator of two formulas asks, beside the plain one, only that the first held in the window.
        let in_window = |past: &mut dyn FnMut(Operator, Vec<Expr>) -> Expr, x: &Expr| {
            if self.is_timed {
                past(Operator::Once(window), vec![x.clone()])
            } else {
                Expr::truth(true)
            }
        };
        match self.meaning {
            Meaning::Historically => past(Operator::Historically(window), vec![x.clone()]),
            Meaning::Once => past(Operator::Once(window), vec![x.clone()]),
            Meaning::Since => past(ever, vec![y.clone(), x.clone()]).and(&in_window(past, x)),
            Meaning::SinceInclusive => {
                past(ever, vec![y.clone(), x.and(y)]).and(&in_window(past, x))
            }
            Meaning::Triggers => past(ever, vec![y.not(), x.not()])
                .and(&in_window(past, &x.not()))
                .not(),
            Meaning::Previous => past(Operator::Previously, vec![y.clone(), x.clone()]),
            Meaning::Yesterday(first) => {
                past(Operator::Previously, vec![x.clone(), Expr::truth(first)])
            }
            Meaning::Abs => x.abs(),
            Meaning::Min => x.min(y),
            Meaning::Max => x.max(y),
        }
    }
}
