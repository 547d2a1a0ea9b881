//! A Z3 context, and the translation of expressions into it and of models out of it.

use std::cell::RefCell;
use std::ffi::{CStr, CString};

use rustc_hash::FxHashMap;

use super::library::{Api, Handle, api};
use crate::Number;
use crate::error::Result;
use crate::logic::{Expr, Linear, Op, Point, Type, Var};

/// Calls a Z3 function on a context.
macro_rules! z3 {
    ($context:expr, $name:ident $(, $arg:expr)*) => {
        match ($context.api.$name, $context.handle, ($($arg,)*)) {
            (function, handle, args) => $crate::smt::context::Call::call(function, handle, args),
        }
    };
}
pub(super) use z3;

/// The one place where Z3 is called.
pub(super) trait Call<Args> {
    type Result;
    fn call(self, context: Handle, args: Args) -> Self::Result;
}

macro_rules! calls {
    ($(($($arg:ident: $kind:ident),*))*) => {$(
        impl<$($kind,)* R> Call<($($kind,)*)> for unsafe extern "C" fn(Handle $(, $kind)*) -> R {
            type Result = R;
            fn call(self, context: Handle, ($($arg,)*): ($($kind,)*)) -> R {
                // SAFETY: the `smt` module passes only handles of this context. Its terms live as long as it does,
                // and solvers, models and vectors are counted while in use.
                unsafe { self(context $(, $arg)*) }
            }
        }
    )*};
}
calls! { () (a: A) (a: A, b: B) (a: A, b: B, c: C) (a: A, b: B, c: C, d: D, e: E, f: F) }

pub(super) struct Context {
    pub api: &'static Api,
    pub handle: Handle,
    terms: RefCell<FxHashMap<Expr, Handle>>,
    declarations: RefCell<FxHashMap<Handle, Var>>,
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

impl Context {
    pub fn new() -> Result<Context> {
        let api = api()?;
        // SAFETY: the configuration is used once and freed.
        let handle = unsafe {
            (api.Z3_toggle_warning_messages)(false);
            let config = (api.Z3_mk_config)();
            let handle = (api.Z3_mk_context)(config);
            (api.Z3_del_config)(config);
            handle
        };
        let context = Context {
            api,
            handle,
            terms: RefCell::default(),
            declarations: RefCell::default(),
        };
        z3!(context, Z3_set_error_handler, None);
        Ok(context)
    }

    pub fn symbol(&self, name: &str) -> Handle {
        let name = CString::new(name).unwrap_or_default();
        z3!(self, Z3_mk_string_symbol, name.as_ptr())
    }

    /// Copies a string that Z3 has just returned.
    pub fn text(pointer: *const std::ffi::c_char) -> String {
        // SAFETY: Z3's strings are terminated, and stay valid until its next call.
        if pointer.is_null() {
            String::new()
        } else {
            unsafe { CStr::from_ptr(pointer) }
                .to_string_lossy()
                .into_owned()
        }
    }

    fn sort(&self, sort: Type) -> Handle {
        match sort {
            Type::Bool => z3!(self, Z3_mk_bool_sort),
            Type::Int => z3!(self, Z3_mk_int_sort),
            Type::Real => z3!(self, Z3_mk_real_sort),
        }
    }

    fn numeral(&self, value: &Number, sort: Type) -> Handle {
        if let Some(whole) = value.to_i64() {
            return z3!(self, Z3_mk_int64, whole, self.sort(sort));
        }
        let text = CString::new(value.to_string()).unwrap_or_default();
        z3!(self, Z3_mk_numeral, text.as_ptr(), self.sort(sort))
    }

    fn widened(&self, expr: &Expr, sort: Type) -> Handle {
        match expr.as_number() {
            Some(value) => self.numeral(value, sort),
            None if expr.sort() == Type::Int && sort == Type::Real => {
                z3!(self, Z3_mk_int2real, self.term(expr))
            }
            None => self.term(expr),
        }
    }

    pub fn term(&self, expr: &Expr) -> Handle {
        if let Some(&known) = self.terms.borrow().get(expr) {
            return known;
        }
        let term = self.translate(expr);
        assert!(
            !term.is_null(),
            "Z3 refused a term with the operator {:?}",
            expr.op()
        );
        self.terms.borrow_mut().insert(expr.clone(), term);
        term
    }

    fn translate(&self, expr: &Expr) -> Handle {
        if *expr.op() == Op::Floor {
            return match as_division(&expr.args()[0]) {
                Some((whole, divisor)) => z3!(
                    self,
                    Z3_mk_div,
                    self.term(&whole),
                    self.numeral(&divisor, Type::Int)
                ),
                None => z3!(self, Z3_mk_real2int, self.term(&expr.args()[0])),
            };
        }
        let sort = expr
            .args()
            .iter()
            .map(Expr::sort)
            .fold(expr.sort(), Type::max);
        let args: Vec<Handle> = expr
            .args()
            .iter()
            .map(|arg| self.widened(arg, sort))
            .collect();
        let count = args.len() as u32;
        match expr.op() {
            Op::Bool(true) => z3!(self, Z3_mk_true),
            Op::Bool(false) => z3!(self, Z3_mk_false),
            Op::Const(value) => self.numeral(value, sort),
            Op::Var(var) => {
                let constant = z3!(
                    self,
                    Z3_mk_const,
                    self.symbol(&format!("v{}@{:?}", var.index, var.step)),
                    self.sort(sort)
                );
                self.declarations
                    .borrow_mut()
                    .insert(z3!(self, Z3_get_app_decl, constant), *var);
                constant
            }
            Op::Not => z3!(self, Z3_mk_not, args[0]),
            Op::And => z3!(self, Z3_mk_and, count, args.as_ptr()),
            Op::Or => z3!(self, Z3_mk_or, count, args.as_ptr()),
            Op::Iff | Op::Eq => z3!(self, Z3_mk_eq, args[0], args[1]),
            Op::Ite => z3!(self, Z3_mk_ite, args[0], args[1], args[2]),
            Op::Le => z3!(self, Z3_mk_le, args[0], args[1]),
            Op::Lt => z3!(self, Z3_mk_lt, args[0], args[1]),
            Op::Add => z3!(self, Z3_mk_add, count, args.as_ptr()),
            Op::Mul => z3!(self, Z3_mk_mul, count, args.as_ptr()),
            Op::Pow(exponent) => {
                let factors = vec![args[0]; *exponent as usize];
                z3!(self, Z3_mk_mul, *exponent, factors.as_ptr())
            }
            Op::Div => {
                let zero = self.numeral(&Number::ZERO, sort);
                z3!(
                    self,
                    Z3_mk_ite,
                    z3!(self, Z3_mk_eq, args[1], zero),
                    zero,
                    z3!(self, Z3_mk_div, args[0], args[1])
                )
            }
            Op::Min => z3!(
                self,
                Z3_mk_ite,
                z3!(self, Z3_mk_le, args[0], args[1]),
                args[0],
                args[1]
            ),
            Op::Max => z3!(
                self,
                Z3_mk_ite,
                z3!(self, Z3_mk_le, args[1], args[0]),
                args[0],
                args[1]
            ),
            other => unreachable!("{other:?} is not a formula about one step"),
        }
    }

    /// The model of a solver that has just answered "sat". An irrational value is cut to twelve decimals.
    pub fn model(&self, solver: Handle) -> Option<Point> {
        let model =
            Some(z3!(self, Z3_solver_get_model, solver)).filter(|model| !model.is_null())?;
        z3!(self, Z3_model_inc_ref, model);
        let declarations = self.declarations.borrow();
        let entry = |at: u32| {
            let declaration = z3!(self, Z3_model_get_const_decl, model, at);
            let var = *declarations.get(&declaration)?;
            let mut value = Some(z3!(self, Z3_model_get_const_interp, model, declaration))
                .filter(|value| !value.is_null())?;
            if var.sort == Type::Bool {
                return Some((
                    var,
                    i64::from(z3!(self, Z3_get_bool_value, value) > 0).into(),
                ));
            }
            if z3!(self, Z3_is_algebraic_number, value) {
                value = z3!(self, Z3_get_algebraic_number_lower, value, 12);
            }
            Some((
                var,
                Context::text(z3!(self, Z3_get_numeral_string, value))
                    .parse()
                    .ok()?,
            ))
        };
        let point = (0..z3!(self, Z3_model_get_num_consts, model))
            .filter_map(entry)
            .collect();
        z3!(self, Z3_model_dec_ref, model);
        Some(point)
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        z3!(self, Z3_del_context);
    }
}
