//! Affine arithmetic. Intervals alone forget that `x - x` is zero. So chosen registers also get an *affine form*: a
//! centre, a slope for each of some symbols that lie between -1 and 1, and an error.

use alloc::vec;
use alloc::vec::Vec;

use crate::float::Sum;
use crate::interval::{ROUNDING, TINY, greater};
use crate::program::{Function, Instruction, Libm, Literal, Routine};
use crate::{Interval, Register, Set};

#[derive(Clone, Copy, Default)]
struct Form {
    centre: f64,
    error: f64,
    /// The slopes' sizes and the error together. If it is not finite, the form says nothing.
    radius: f64,
}

/// What the registers hold.
#[derive(Clone, Default)]
pub struct Forms {
    pub ranges: Vec<Interval>,
    forms: Vec<Form>,
    slopes: Vec<f64>,
    symbols: usize,
}

#[derive(Clone)]
pub struct AffineRoutine {
    pub routine: Routine<Sum>,
    /// For each register. An instruction with a form reads only registers that have one.
    pub has_form: Vec<bool>,
    /// The variables that have a form, in order. Each has the symbol of its place here.
    pub symbols: Vec<Register>,
}

impl AffineRoutine {
    pub fn forms(&self) -> Forms {
        let registers = self.has_form.len();
        Forms {
            ranges: vec![Interval::default(); registers],
            forms: vec![Form::default(); registers],
            slopes: vec![0.0; registers * self.symbols.len()],
            symbols: self.symbols.len(),
        }
    }

    /// Gives the variables forms that say no more than their ranges. To be called once those are set.
    pub fn begin(&self, forms: &mut Forms) {
        for (symbol, &variable) in self.symbols.iter().enumerate() {
            let range = forms.ranges[variable];
            forms.set(variable, range.middle(), [(symbol, range.radius())]);
        }
    }

    pub fn run(&self, forms: &mut Forms) {
        let libm = self.routine.libm;
        for (register, instruction) in &self.routine.lines {
            forms.ranges[*register] = instruction.value(&forms.ranges, libm);
            if self.has_form[*register] {
                forms.shape(*register, instruction, libm);
            }
        }
    }
}

impl Forms {
    /// The value of the register's form where all symbols are zero.
    pub fn centre(&self, register: Register) -> f64 {
        self.forms[register].centre
    }

    pub fn slope(&self, register: Register, symbol: usize) -> f64 {
        self.slopes[register * self.symbols + symbol]
    }

    /// The centre and the slopes may each be off by a few roundings.
    #[inline]
    pub(crate) fn set(
        &mut self,
        variable: Register,
        centre: f64,
        slopes: impl IntoIterator<Item = (usize, f64)>,
    ) {
        let row = &mut self.slopes[variable * self.symbols..][..self.symbols];
        row.fill(0.0);
        let mut spread = 0.0;
        for (symbol, slope) in slopes {
            row[symbol] += slope;
            spread += slope.abs();
        }
        let error = 4.0 * ROUNDING * (centre.abs() + spread);
        self.forms[variable] = Form {
            centre,
            error,
            radius: spread + error,
        };
    }

    /// Gives the register the form `Σ factor · operand + offset ± error`, and narrows its range by it.
    #[inline]
    fn combine(
        &mut self,
        register: Register,
        terms: &[(Register, f64)],
        offset: f64,
        mut error: f64,
    ) {
        let (earlier, row) = self.slopes.split_at_mut(register * self.symbols);
        let row = &mut row[..self.symbols];
        row.fill(0.0);
        let mut centre = offset;
        let mut size = offset.abs() + error;
        for &(operand, factor) in terms {
            let form = self.forms[operand];
            centre += factor * form.centre;
            error += factor.abs() * form.error;
            size += factor.abs() * (form.centre.abs() + form.radius);
            for (slope, part) in row.iter_mut().zip(&earlier[operand * self.symbols..]) {
                *slope += factor * part;
            }
        }
        error += size * ROUNDING * (terms.len() + self.symbols + 4) as f64 + TINY;
        let radius = row.iter().fold(error, |sum, slope| sum + slope.abs());
        self.forms[register] = Form {
            centre,
            error,
            radius,
        };
        self.ranges[register] = Interval::around(centre, radius).within(self.ranges[register]);
    }

    /// A form that says no more than the range.
    fn flatten(&mut self, register: Register) {
        let range = self.ranges[register];
        self.combine(register, &[], range.middle(), range.radius());
    }

    fn shape(&mut self, register: Register, instruction: &Instruction<Sum>, libm: Libm) {
        match *instruction {
            Instruction::Sum(ref sum) => self.combine(
                register,
                &sum.terms,
                sum.constant.middle(),
                sum.constant.radius(),
            ),
            Instruction::Product(a, b) => self.multiply(register, a, b),
            Instruction::Quotient(a, b) => self.divide(register, a, b),
            Instruction::Min(a, b) => self.extreme(register, a, b, -1.0),
            Instruction::Max(a, b) => self.extreme(register, a, b, 1.0),
            Instruction::Call(function, a) => self.call(register, function, a, libm),
            Instruction::Select(condition, a, b) => self.select(register, condition, a, b),
            Instruction::Floor(_) | Instruction::All(_) => self.flatten(register),
        }
        if !self.forms[register].radius.is_finite() {
            self.flatten(register);
        }
    }

    fn multiply(&mut self, register: Register, a: Register, b: Register) {
        let [left, right] = [self.forms[a], self.forms[b]];
        let terms = [(a, right.centre), (b, left.centre)];
        let rest = left.radius * right.radius;
        // What is left of a square is never negative.
        let [shift, error] = if a == b { [rest / 2.0; 2] } else { [0.0, rest] };
        self.combine(register, &terms, shift - left.centre * right.centre, error);
    }

    /// For any q, `a / b` is `q + (a - q·b) / b`.
    fn divide(&mut self, register: Register, a: Register, b: Register) {
        if self.ranges[b].holds(Interval::point(0.0)) {
            return self.flatten(register);
        }
        let [above, below] = [self.forms[a], self.forms[b]];
        let quotient = above.centre / below.centre;
        let inverse = self.ranges[b].reciprocal();
        let rest =
            above.radius + quotient.abs() * below.radius + 2.0 * ROUNDING * above.centre.abs();
        let terms = [(a, inverse.middle()), (b, -quotient * inverse.middle())];
        self.combine(register, &terms, quotient, rest * inverse.radius());
    }

    /// The larger operand or, with a negative `sign`, the smaller. Where either may be, it is the chord across the bend.
    fn extreme(&mut self, register: Register, a: Register, b: Register, sign: f64) {
        let [left, right] = [self.ranges[a], self.ranges[b]];
        let lead = Interval::outward(left.low - right.high, left.high - right.low)
            .widened(ROUNDING * (left.magnitude() + right.magnitude()));
        let lead = if sign > 0.0 { lead } else { lead.negated() };
        if lead.low >= 0.0 || lead.high <= 0.0 {
            let chosen = if lead.low >= 0.0 { a } else { b };
            return self.combine(register, &[(chosen, 1.0)], 0.0, 0.0);
        }
        let share = lead.high / (lead.high - lead.low);
        let gap = greater(-share * lead.low, (1.0 - share) * lead.high);
        self.combine(
            register,
            &[(a, share), (b, 1.0 - share)],
            sign * gap / 2.0,
            gap / 2.0,
        );
    }

    /// It is `otherwise + condition · (then - otherwise)`.
    fn select(&mut self, register: Register, condition: Literal, a: Register, b: Register) {
        let [then, otherwise] = if condition.positive { [a, b] } else { [b, a] };
        let condition = condition.register;
        if let Some(truth) = self.ranges[condition].truth() {
            let chosen = if truth { then } else { otherwise };
            return self.combine(register, &[(chosen, 1.0)], 0.0, 0.0);
        }
        let [share, a, b] = [condition, then, otherwise].map(|operand| self.forms[operand]);
        let step = a.centre - b.centre;
        let terms = [
            (then, share.centre),
            (otherwise, 1.0 - share.centre),
            (condition, step),
        ];
        self.combine(
            register,
            &terms,
            -share.centre * step,
            share.radius * (a.radius + b.radius),
        );
    }

    /// The tangent at the middle of the range, and Taylor's remainder.
    fn call(&mut self, register: Register, function: Function, a: Register, libm: Libm) {
        let range = self.ranges[a];
        let image = self.ranges[register];
        let middle = range.middle();
        let root = |value: f64| libm(Function::Sqrt, value);
        let (slope, curvature) = match function {
            Function::Sin => (libm(Function::Cos, middle), image.negated()),
            Function::Cos => (-libm(Function::Sin, middle), image.negated()),
            Function::Exp => (libm(Function::Exp, middle), image),
            Function::Sqrt if range.low > 0.0 => (
                0.5 / root(middle),
                Interval::outward(-0.3 / (range.low * root(range.low)), 0.0),
            ),
            Function::Sqrt => return self.flatten(register),
        };
        let remainder = curvature.times(Interval::outward(
            0.0,
            range.radius() * range.radius() / 2.0,
        ));
        let value = Interval::point(middle).call(function, libm);
        let error = remainder.radius()
            + value.radius()
            + 8.0 * ROUNDING * (slope.abs() + 1.0) * range.magnitude();
        let offset = value.middle() + remainder.middle() - slope * middle;
        self.combine(register, &[(a, slope)], offset, error);
    }
}
