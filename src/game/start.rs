//! Whether a set of states holds an allowed start.

use crate::error::Result;
use crate::logic::{Cube, Expr, Point, Var};
use crate::smt::Run;
use crate::smt::choice::Choice;
use crate::spec::machine::Machine;

/// An allowed start inside the cube, with simple numbers.
pub(crate) fn start_in(run: &Run, machine: &Machine, cube: &Cube) -> Result<Option<Point>> {
    let spec = &machine.spec;
    let first = |var: Var| match spec.monitors.bit(var) {
        Some(bit) => Some(Expr::truth(bit.first)),
        None => Some(var.constant(spec.variable(var)?.first.as_ref()?)),
    };
    let inside = cube
        .expr()
        .and(&spec.start())
        .rewrite(&mut |part| first(part.as_var()?));
    let open = machine.spec.ranged(inside.vars());
    let start = match inside.as_truth() {
        Some(truth) => truth.then(Point::default),
        None => Choice::new(run, open, &inside, Vec::new(), &Expr::truth(true))?.find_simple()?,
    };
    Ok(start.map(|start| machine.begin(&start)))
}
