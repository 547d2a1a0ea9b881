//! Expressions as Z3's terms, and Z3's models as points.

use rustc_hash::FxHashMap;
use z3::ast::{Ast, Bool, Dynamic, Int, Real};

use crate::Number;
use crate::logic::{Expr, Linear, Op, Point, Type, Var};

/// A model's irrational value is cut to this many decimals.
const DECIMALS: u32 = 12;

/// Remembers each term, since formulas share most of their parts.
#[derive(Default)]
pub(super) struct Translator {
    formulas: FxHashMap<Expr, Bool>,
    wholes: FxHashMap<Expr, Int>,
    reals: FxHashMap<Expr, Real>,
    /// Each variable, by the name that Z3 knows it by.
    vars: FxHashMap<String, Var>,
}

/// `floor(term)` as a whole-number division, which solvers handle far better than rounding a real.
pub(super) fn as_division(term: &Expr) -> Option<(Expr, Number)> {
    let linear = Linear::of(term);
    let unit = linear.terms.iter().fold(
        linear.constant.gcd(&Number::ONE),
        |unit, (_, coefficient)| unit.gcd(coefficient),
    );
    linear.has_whole_bases().then(|| {
        (
            linear.scaled(&unit.denominator()).expr(),
            unit.denominator(),
        )
    })
}

fn whole_numeral(value: &Number) -> Int {
    match value.to_i64() {
        Some(small) => Int::from_i64(small),
        None => value
            .to_string()
            .parse()
            .expect("an integer prints as a numeral"),
    }
}

fn real_numeral(value: &Number) -> Real {
    let denominator = value.denominator();
    Real::from_rational_str(
        &(value * &denominator).to_string(),
        &denominator.to_string(),
    )
    .expect("a fraction prints as two numerals")
}

/// The operators that Z3's integers and reals share, though no trait says so.
macro_rules! arithmetic {
    ($self:ident, $term:ident, $kind:ident, $part:ident) => {{
        let args = $term.args();
        if *$term.op() == Op::Ite {
            let condition = $self.formula(&args[0]);
            condition.ite(&$self.$part(&args[1]), &$self.$part(&args[2]))
        } else {
            let parts: Vec<$kind> = args.iter().map(|arg| $self.$part(arg)).collect();
            match $term.op() {
                Op::Var(var) => $kind::new_const($self.declare(*var)),
                Op::Add => $kind::add(&parts),
                Op::Mul => $kind::mul(&parts),
                Op::Pow(exponent) => $kind::mul(&vec![parts[0].clone(); *exponent as usize]),
                Op::Min => parts[0].le(&parts[1]).ite(&parts[0], &parts[1]),
                Op::Max => parts[1].le(&parts[0]).ite(&parts[0], &parts[1]),
                other => unreachable!("{other:?} is not a term"),
            }
        }
    }};
}

macro_rules! comparison {
    ($self:ident, $formula:ident, $part:ident) => {{
        let left = $self.$part(&$formula.args()[0]);
        let right = $self.$part(&$formula.args()[1]);
        match $formula.op() {
            Op::Le => left.le(&right),
            Op::Lt => left.lt(&right),
            _ => left.eq(&right),
        }
    }};
}

impl Translator {
    fn declare(&mut self, var: Var) -> String {
        let name = format!("{}{}@{:?}", var.sort, var.index, var.step);
        self.vars.insert(name.clone(), var);
        name
    }

    pub fn variable(&mut self, var: Var) -> Dynamic {
        match var.sort {
            Type::Bool => self.formula(&var.expr()).into(),
            Type::Int => self.whole(&var.expr()).into(),
            Type::Real => self.real(&var.expr()).into(),
        }
    }

    pub fn formula(&mut self, formula: &Expr) -> Bool {
        if let Some(known) = self.formulas.get(formula) {
            return known.clone();
        }
        let args = formula.args();
        let result = if !formula.is_comparison() {
            let parts: Vec<Bool> = args.iter().map(|arg| self.formula(arg)).collect();
            match formula.op() {
                Op::Bool(truth) => Bool::from_bool(*truth),
                Op::Var(var) => Bool::new_const(self.declare(*var)),
                Op::Not => parts[0].not(),
                Op::And => Bool::and(&parts),
                Op::Or => Bool::or(&parts),
                Op::Iff => parts[0].eq(&parts[1]),
                Op::Ite => parts[0].ite(&parts[1], &parts[2]),
                other => unreachable!("{other:?} is not a formula about one step"),
            }
        } else if args.iter().all(|side| side.sort() == Type::Int) {
            comparison!(self, formula, whole)
        } else {
            comparison!(self, formula, real)
        };
        self.formulas.insert(formula.clone(), result.clone());
        result
    }

    fn whole(&mut self, term: &Expr) -> Int {
        if let Some(known) = self.wholes.get(term) {
            return known.clone();
        }
        let result = match term.op() {
            Op::Const(value) => whole_numeral(value),
            Op::Floor => match as_division(&term.args()[0]) {
                Some((dividend, divisor)) => self.whole(&dividend).div(whole_numeral(&divisor)),
                None => self.real(&term.args()[0]).to_int(),
            },
            _ => arithmetic!(self, term, Int, whole),
        };
        self.wholes.insert(term.clone(), result.clone());
        result
    }

    fn real(&mut self, term: &Expr) -> Real {
        if let Some(known) = self.reals.get(term) {
            return known.clone();
        }
        let result = match term.op() {
            Op::Const(value) => real_numeral(value),
            _ if term.sort() == Type::Int => self.whole(term).to_real(),
            // In a spec, dividing by zero gives zero. Z3 leaves it open.
            Op::Div => {
                let dividend = self.real(&term.args()[0]);
                let divisor = self.real(&term.args()[1]);
                let zero = real_numeral(&Number::ZERO);
                divisor.eq(&zero).ite(&zero, &dividend.div(&divisor))
            }
            _ => arithmetic!(self, term, Real, real),
        };
        self.reals.insert(term.clone(), result.clone());
        result
    }

    /// The values that the model gives our variables. `None` if one cannot be read.
    pub fn point(&self, model: &z3::Model) -> Option<Point> {
        let mut point = Point::default();
        for declaration in model {
            let Some(&var) = self.vars.get(&declaration.name()) else {
                continue;
            };
            let z3::Interp::Const(value) = model.get_interp(&declaration)? else {
                return None;
            };
            let number = match var.sort {
                Type::Bool => i64::from(value.as_bool()?.as_bool()?).into(),
                _ => rational(&value)?,
            };
            point.insert(var, number);
        }
        Some(point)
    }
}

/// The `z3` crate reads only numerals that fit a machine word, and has no bounds of algebraic numbers.
fn rational(value: &Dynamic) -> Option<Number> {
    let context = value.get_ctx().get_z3_context();
    // SAFETY: `value` keeps the term and its context alive. Each result is used before the next call that makes one.
    let text = unsafe {
        let mut numeral = value.get_z3_ast();
        if z3_sys::Z3_is_algebraic_number(context, numeral) {
            numeral = z3_sys::Z3_get_algebraic_number_lower(context, numeral, DECIMALS)?;
        }
        let text = z3_sys::Z3_get_numeral_string(context, numeral);
        std::ffi::CStr::from_ptr(text.as_ref()?)
            .to_str()
            .ok()?
            .to_owned()
    };
    Number::from_fraction(&text)
}
