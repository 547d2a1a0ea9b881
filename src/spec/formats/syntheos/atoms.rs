//! What stands in square brackets. Syntheos has Python evaluate it over Z3's variables, so arithmetic on numbers alone
//! is Python's, and any other is Z3's.

use super::super::{binary, unsupported};
use super::Reader;
use crate::Number;
use crate::error::suggestion;
use crate::logic::{Expr, Type, Var};
use crate::spec::report::{Checked, Fault, Span};
use crate::spec::tokens::Token;
use crate::spec::variable::Memory;
use crate::spec::wb::scope::{expect, within_limits};
use crate::spec::{Role, limits};

/// Loosest first. Each level associates to the left.
const LEVELS: [&[&str]; 3] = [
    &["<", "<=", ">", ">=", "==", "=", "!="],
    &["+", "-"],
    &["*", "/", "%"],
];

struct Term {
    value: Expr,
    /// Whether it is a float or a `Real`, even if its value is whole.
    is_real: bool,
    /// Whether it has no variable.
    is_literal: bool,
}

fn combined(operator: &str, left: &Term, right: &Term, span: Span) -> Checked<Term> {
    let is_literal = left.is_literal && right.is_literal;
    let is_real = left.is_real || right.is_real || (is_literal && operator == "/");
    let apply = |operator: &str| binary(operator, &left.value, &right.value, span);
    let value = match operator {
        "==" => apply("=")?,
        "!=" => apply("<>")?,
        "/" if !is_real => apply("div")?,
        // Python's remainder has the sign of the divisor.
        "%" if is_literal => left.value.minus(&apply("/")?.floor().times(&right.value)),
        "%" if is_real => return Err(Fault::new(span, "`%` needs integers")),
        "%" => apply("mod")?,
        _ => apply(operator)?,
    };
    Ok(Term {
        value,
        is_real,
        is_literal,
    })
}

impl Reader {
    pub fn atom(&mut self) -> Checked<Expr> {
        Ok(self.terms(&LEVELS)?.value)
    }

    fn terms(&mut self, levels: &[&[&'static str]]) -> Checked<Term> {
        let start = self.cursor.span();
        let Some((operators, tighter)) = levels.split_first() else {
            self.cursor.descend()?;
            let operand = self.signed()?;
            self.cursor.depth -= 1;
            return Ok(operand);
        };
        let mut left = self.terms(tighter)?;
        while let Some(operator) = operators.iter().find(|operator| self.cursor.eat(operator)) {
            let right = self.terms(tighter)?;
            left = combined(operator, &left, &right, start.to(self.cursor.last()))?;
        }
        Ok(left)
    }

    /// A power binds tighter than the sign before it.
    fn signed(&mut self) -> Checked<Term> {
        let start = self.cursor.span();
        if let Some(sign) = ["-", "+"].into_iter().find(|sign| self.cursor.eat(sign)) {
            let term = self.terms(&[])?;
            let value = expect(term.value, start, false)?;
            return Ok(Term {
                value: if sign == "-" { value.negated() } else { value },
                ..term
            });
        }
        let base = self.operand()?;
        if !self.cursor.eat("**") {
            return Ok(base);
        }
        let exponent = self.terms(&[])?;
        let span = start.to(self.cursor.last());
        let power = exponent
            .value
            .as_number()
            .and_then(Number::to_i64)
            .and_then(|power| u32::try_from(power).ok());
        let power = power
            .filter(|power| *power <= limits::DEGREE)
            .ok_or_else(|| {
                unsupported(
                    span,
                    &format!("a power that is no integer from 0 to {}", limits::DEGREE),
                )
            })?;
        // Z3 makes a real of any power.
        let is_real = base.is_real || exponent.is_real || !base.is_literal;
        let value = within_limits(expect(base.value, span, false)?.pow(power), span)?;
        Ok(Term {
            value,
            is_real,
            is_literal: base.is_literal,
        })
    }

    fn operand(&mut self) -> Checked<Term> {
        let span = self.cursor.span();
        if self.cursor.eat("(") {
            let inner = self.terms(&LEVELS)?;
            return self.cursor.expect(")").map(|()| inner);
        }
        if let Token::Number(value, is_real) = self.cursor.peek().clone() {
            self.cursor.bump();
            return Ok(Term {
                value: Expr::number(value),
                is_real,
                is_literal: true,
            });
        }
        let (name, _) = self.cursor.word("a term")?;
        match (self.cursor.spelling(), self.names.get(&name)) {
            ("(", _) if name == "y" => self.previous_value(span),
            ("(", _) => Err(unsupported(span, &format!("the function `{name}`"))),
            (_, Some(var)) => Ok(Term {
                value: var.expr(),
                is_real: var.sort == Type::Real,
                is_literal: false,
            }),
            (_, None) => Err(
                Fault::new(span, format!("`{name}` is not among the variables"))
                    .maybe_help(suggestion(&name, self.names.keys().map(String::as_str))),
            ),
        }
    }

    fn previous_value(&mut self, span: Span) -> Checked<Term> {
        self.cursor.descend()?;
        let now = self.operand()?;
        self.cursor.depth -= 1;
        let vars = now.value.vars();
        if vars.len() > 1 {
            let fault = Fault::new(
                span,
                "this takes the previous value of the whole term, and Syntheos only that of its first variable",
            );
            self.builder
                .parts
                .warnings
                .push(fault.help("give each variable a `y` of its own"));
        }
        let before = vars
            .into_iter()
            .map(|var| Ok((var, self.before(var, span)?.expr())));
        Ok(Term {
            value: now.value.substitute(&before.collect::<Checked<_>>()?),
            ..now
        })
    }

    /// The state that holds a variable's previous value. The environment picks it for step 0.
    fn before(&mut self, var: Var, span: Span) -> Checked<Var> {
        if !self.previous.contains_key(&var) {
            let own = self.builder.variable(var).clone();
            let state = self.builder.declare(
                &format!("previous_{}", own.name),
                Role::State,
                var.sort,
                span,
            )?;
            self.builder.variable(state).next = Some(var.expr());
            self.builder.variable(state).memory = Some(Memory::Of(own.shown_name()));
            self.previous.insert(var, state);
        }
        Ok(self.previous[&var])
    }
}
