//! The states that remember the past for past-time operators and timers. Equal needs share one state.

use rustc_hash::FxHashMap;

use super::limits;
use super::parts::Parts;
use super::report::{Checked, Fault, Span};
use super::variable::{Memory, Role};
use crate::Number;
use crate::logic::print::{Printer, shortened};
use crate::logic::{Expr, Type, Var};

/// Descriptions quote one another, so each is cut at this many characters.
const MAX_DESCRIPTION: usize = 120;

#[derive(PartialEq, Eq, Hash)]
enum Need {
    Previous(Expr, Number),
    Since(Expr, Expr),
    Age(Expr),
}

pub(super) struct Memories<'a> {
    pub parts: &'a mut Parts,
    known: FxHashMap<Need, Var>,
    /// The place of what the next states are added for.
    pub span: Span,
    count: usize,
}

impl<'a> Memories<'a> {
    pub fn new(parts: &'a mut Parts) -> Self {
        Memories {
            parts,
            known: FxHashMap::default(),
            span: Span::default(),
            count: 0,
        }
    }

    /// `function(args)`, for a reader.
    fn described(&self, function: &str, args: &[&Expr]) -> String {
        let printer = Printer::new(|var| self.parts.variables[var.index as usize].shown_name());
        let args: Vec<String> = args
            .iter()
            .map(|arg| shortened(printer.text(arg), MAX_DESCRIPTION))
            .collect();
        format!("{function}({})", args.join(", "))
    }

    fn add(&mut self, sort: Type, first: Number, description: String) -> Checked<Var> {
        if self.parts.variables.len() >= limits::VARIABLES {
            let message = format!(
                "remembering this takes more variables than the limit of {}",
                limits::VARIABLES
            );
            return Err(Fault::new(self.span, message));
        }
        self.count += 1;
        let mut name = format!("past.{}", self.count);
        while self.parts.variables.iter().any(|own| own.name == name) {
            name.push('_');
        }
        let var = self.parts.declare(&name, Role::State, sort, self.span);
        let state = self.parts.variable_mut(var);
        state.first = Some(first);
        state.memory = Some(Memory::Other(description));
        Ok(var)
    }

    /// The value of one step ago, and `first` at step 0.
    pub fn previous(&mut self, value: &Expr, first: &Expr) -> Checked<Expr> {
        let constant = match (first.as_truth(), first.as_constant()) {
            (Some(true), _) => return Ok(self.previous(&value.not(), &first.not())?.not()),
            (_, Some(constant)) => constant,
            (_, None) => {
                let has_begun = self.previous(&Expr::truth(true), &Expr::truth(false))?;
                let unused = Var::scratch(0, value.sort()).constant(&Number::ZERO);
                return Ok(has_begun.ite(&self.previous(value, &unused)?, first));
            }
        };
        if value == first {
            return Ok(value.clone());
        }
        let need = Need::Previous(value.clone(), constant.clone());
        if let Some(state) = self.known.get(&need) {
            return Ok(state.expr());
        }
        let state = self.add(
            value.sort().max(first.sort()),
            constant,
            self.described("previously", &[value]),
        )?;
        self.parts.variable_mut(state).next = Some(value.clone());
        self.known.insert(need, state);
        Ok(state.expr())
    }

    /// That the formula held exactly so many steps ago.
    pub fn delayed(&mut self, formula: &Expr, steps: u32) -> Checked<Expr> {
        (0..steps).try_fold(formula.clone(), |later, _| {
            self.previous(&later, &Expr::truth(false))
        })
    }

    /// That `start` has held, and `hold` at every step after it.
    pub fn since(&mut self, hold: &Expr, start: &Expr) -> Checked<Expr> {
        let need = Need::Since(hold.clone(), start.clone());
        let state = match self.known.get(&need) {
            Some(state) => *state,
            None if hold.as_truth() == Some(true) => self.add(
                Type::Bool,
                Number::ZERO,
                self.described("held_earlier", &[start]),
            )?,
            None => self.add(
                Type::Bool,
                Number::ZERO,
                self.described("has_held_since", &[hold, start]),
            )?,
        };
        let now = start.or(&hold.and(&state.expr()));
        self.parts.variable_mut(state).next = Some(now.clone());
        self.known.insert(need, state);
        Ok(now)
    }

    /// That the formula holds now, or did at most so many steps ago.
    pub fn recently(&mut self, formula: &Expr, steps: u32) -> Checked<Expr> {
        if steps == 0 {
            return Ok(formula.clone());
        }
        let need = Need::Age(formula.clone());
        let age = match self.known.get(&need) {
            Some(age) => *age,
            None => self.add(
                Type::Int,
                Number::ZERO,
                self.described("steps_since", &[formula]),
            )?,
        };
        self.known.insert(need, age);
        // The age stops at one more than the longest window, which is also the age of what never held.
        let state = self.parts.variable_mut(age);
        let window = Number::from(i64::from(steps));
        let oldest = (&window + Number::ONE).max(state.first.clone().unwrap_or_default());
        let older = age
            .expr()
            .plus(&Expr::number(1))
            .min(&Expr::number(oldest.clone()));
        state.next = Some(formula.ite(&Expr::number(1), &older));
        state.range = Some((Number::ONE, oldest.clone()));
        state.first = Some(oldest);
        Ok(formula.or(&age.expr().le(&Expr::number(window))))
    }

    /// That `request` held so many steps ago, which are at least one, and `answer` at no step from then to now.
    /// It is exact up to the first step at which it is true.
    pub fn overdue(&mut self, request: &Expr, answer: &Expr, steps: u32) -> Checked<Expr> {
        let waited = self.add(
            Type::Int,
            Number::ZERO,
            self.described("steps_waited_for", &[answer]),
        )?;
        let limit = Expr::number(i64::from(steps));
        let is_open = request
            .or(&Expr::number(1).le(&waited.expr()))
            .and(&answer.not());
        let longer = waited.expr().plus(&Expr::number(1)).min(&limit);
        let state = self.parts.variable_mut(waited);
        state.range = Some((Number::ZERO, i64::from(steps).into()));
        state.next = Some(is_open.ite(&longer, &Expr::number(0)));
        Ok(limit.le(&waited.expr()).and(&answer.not()))
    }
}
