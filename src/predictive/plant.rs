//! A spec as the kernel's plant: when a step is lost, and what the linear model leaves out of each update.

use windbreak_kernel::action::Variable;
use windbreak_kernel::affine::Forms;
use windbreak_kernel::interval::{ROUNDING, TINY};
use windbreak_kernel::predictive::{Plant, Row};
use windbreak_kernel::{Interval, Register};

use crate::error::Result;
use crate::logic::enclose::Extent;
use crate::logic::{Expr, Linear, Type, Var};
use crate::program::arithmetic::{Arithmetic, Enclose};
use crate::program::compile::Compiler;
use crate::proof::predictive::{Claim, Ends, misfit};
use crate::spec::machine::Machine;
use crate::{Number, Role, meter};

/// The world's rounding may put a state this far from its update: for a scale of 1 or more, and for each unit of scale.
const TOLERANCE: [f64; 2] = [2e-8, 1e-13];

/// It is zero if the row does not read the variable.
pub(crate) fn factor_of(row: &[(Register, f64)], variable: Register) -> f64 {
    let entry = row.iter().find(|(read, _)| *read == variable);
    entry.map_or(0.0, |(_, factor)| *factor)
}

/// Fails unless there are so many rows, with finite factors, and each reads only these variables, once.
pub(crate) fn check_rows(
    rows: &[Row],
    count: usize,
    may_read: impl Fn(Register) -> bool,
) -> Result<()> {
    let fits = |row: &Row| {
        row.iter()
            .all(|&(variable, factor)| may_read(variable) && factor.is_normal())
            && row.is_sorted_by(|a, b| a.0 < b.0)
    };
    (rows.len() == count && rows.iter().all(fits))
        .then_some(())
        .ok_or_else(misfit)
}

/// The assumptions that a trajectory keeps, and the rest, which excuse it. It always keeps those that only its outputs
/// can break. With `of_states` it also keeps those on the states that its outputs move.
pub(crate) fn assumptions(machine: &Machine, of_states: bool) -> [Expr; 2] {
    let role = |var: Var| machine.spec.role(var);
    let is_ours = |part: &Expr| {
        (part.vars().into_iter()).all(|var| matches!(role(var), Role::Output | Role::State))
    };
    let is_moved =
        |part: &Expr| (machine.cone(part).into_iter()).any(|(var, _)| role(var) == Role::Output);
    let (kept, excusing): (Vec<Expr>, Vec<Expr>) =
        (machine.assumed_part(false).conjuncts().into_iter())
            .partition(|part| of_states && is_ours(part) && is_moved(part));
    let of_outputs = machine
        .assumed_part(true)
        .conjuncts()
        .into_iter()
        .filter(is_ours);
    [Expr::all(of_outputs.chain(kept)), Expr::all(excusing)]
}

/// That the step is lost.
pub(crate) fn failure(machine: &Machine, keeps_assumptions: bool) -> Expr {
    let [kept, excusing] = assumptions(machine, keeps_assumptions);
    machine.broken().or(&kept.not()).and(&excusing)
}

/// A variable as a number.
pub(crate) fn amount(var: Var) -> Expr {
    match var.sort {
        Type::Bool => var.expr().ite(&Expr::number(1), &Expr::number(0)),
        _ => var.expr(),
    }
}

/// The row as a term. Its factors must be finite.
pub(crate) fn term_of(row: &[(Register, f64)], variables: &[Var]) -> Expr {
    let part = |&(variable, factor): &(Register, f64)| {
        amount(variables[variable]).scaled(&Number::from_f64(factor).unwrap_or_default())
    };
    Expr::sum(row.iter().map(part))
}

/// What a row of the model leaves out of an update.
pub(crate) fn linearisation_error(
    update: &Expr,
    row: &[(Register, f64)],
    variables: &[Var],
) -> Expr {
    Linear::of(&update.minus(&term_of(row, variables))).expr()
}

/// By register, where each variable's true value can be, and how far a measurement or a command may be from it.
pub(crate) fn variables(claim: &Claim) -> Vec<Variable<Interval>> {
    let spec = &claim.spec;
    let unbounded = claim.margin.unbounded(spec);
    let errors = claim.margin.errors(spec, true);
    let variable = |var: Var| {
        let range = match spec.variable(var).and_then(|variable| variable.range()) {
            Some((low, high)) => Extent::between(low.clone(), high.clone()),
            None => Extent::default(),
        };
        Variable {
            is_integer: var.sort != Type::Real,
            range: match spec.role(var) {
                _ if var.sort == Type::Bool => Interval::EITHER,
                Role::Output => Interval::inner(&range),
                _ if unbounded.contains(&var) => Interval::ALL,
                _ => Interval::outer(&range),
            },
            error: Interval::of(&errors.of(var).unwrap_or_default()).high,
        }
    };
    claim.variables().into_iter().map(variable).collect()
}

/// By register, how far the world's rounding may put a real state or input from where the spec has it.
pub(crate) fn tolerances(claim: &Claim, variables: &[Variable<Interval>]) -> Vec<f64> {
    let tolerance = |(register, var): (usize, Var)| {
        let scale = claim
            .certificate
            .hints
            .scales
            .get(register)
            .map_or(1.0, |scale| scale.abs());
        match (
            var.sort,
            claim.spec.role(var),
            variables[register].range.magnitude(),
        ) {
            (Type::Real, Role::State, _) => TOLERANCE[0] * scale.min(1.0) + TOLERANCE[1] * scale,
            (Type::Real, Role::Input, size) if size.is_finite() => ROUNDING * size + TINY,
            _ => 0.0,
        }
    };
    claim
        .variables()
        .into_iter()
        .enumerate()
        .map(tolerance)
        .collect()
}

pub(crate) fn plant(claim: &Claim) -> Result<Plant> {
    let Claim {
        spec,
        margin,
        certificate,
    } = claim;
    margin.measured(spec)?;
    let machine = Machine::exact(spec);
    let vars = claim.variables();
    let after = |start: Register, role: Role| start..start + spec.variables(role).count();
    let controlled = 0..certificate.controlled.len();
    let outputs = after(controlled.end, Role::Output);
    let inputs = after(outputs.end, Role::Input);
    let disturbances = after(inputs.end, Role::Disturbance);
    let exogenous = disturbances.end..vars.len();
    check_rows(&certificate.model, controlled.len(), |variable| {
        variable < vars.len()
    })?;

    let mut variables = variables(claim);
    for &(register, ends) in &certificate.bounds {
        let bounds = Interval::from_ends(ends);
        let is_theirs = (inputs.start..disturbances.end).contains(&register)
            && vars[register].sort != Type::Bool;
        if !(is_theirs && bounds.low <= bounds.high) {
            return Err(misfit());
        }
        variables[register].range = bounds;
    }
    let tolerances = tolerances(claim, &variables);
    let errors = margin.errors(spec, false);
    let estimate_error = |(var, tolerance): (&Var, &f64)| {
        Interval::of(&errors.of(*var).unwrap_or(margin.sensor.clone())).high + tolerance
    };

    let mut compiler = Compiler::new(vars.clone());
    let mut add_error = |(state, row): (&Var, &Row)| {
        compiler.add(&linearisation_error(&machine.next[state], row, &vars))
    };
    let linearisation_errors: Vec<Register> = vars
        .iter()
        .zip(&certificate.model)
        .map(&mut add_error)
        .collect();
    let updates: Vec<Register> = vars[exogenous.clone()]
        .iter()
        .map(|state| compiler.add(&machine.next[state]))
        .collect();
    let fails = compiler.add(&failure(&machine, certificate.keeps_assumptions));
    let guarantees: Vec<Register> = machine
        .guarantees
        .iter()
        .map(|broken| compiler.add(broken))
        .collect();
    let results = updates.iter().chain(&guarantees).copied().chain([fails]);
    Ok(Plant {
        routine: compiler
            .finish()
            .affine_routine(results, &linearisation_errors),
        estimate_errors: vars.iter().zip(&tolerances).map(estimate_error).collect(),
        tolerances: tolerances[controlled.clone()].to_vec(),
        model: certificate.model.clone(),
        controlled,
        outputs,
        inputs,
        disturbances,
        exogenous,
        variables,
        linearisation_errors,
        updates,
        fails,
        guarantees,
    })
}

/// A set for every variable at step 0, where the spec's states are measured within these ends. `None` if they do not fit.
pub(crate) fn cell(claim: &Claim, plant: &Plant, measured: &[Ends]) -> Option<Vec<Interval>> {
    let registers = claim.registers();
    let mut cell: Vec<Interval> = plant
        .variables
        .iter()
        .map(|variable| variable.range)
        .collect();
    let states = claim.spec.vars(Role::State);
    for (state, ends) in states.iter().zip(measured) {
        let register = registers[state.index as usize];
        let variable = &plant.variables[register];
        let set = Interval::from_ends(*ends);
        cell[register] = if variable.is_integer {
            Interval::new(set.low.ceil(), set.high.floor()).within(variable.range)
        } else {
            set.widened(variable.error)
        };
    }
    for bit in &claim.spec.monitors.bits {
        cell[registers[bit.var.index as usize]] = Interval::point(f64::from(bit.first));
    }
    (measured.len() == states.len() && cell.iter().all(|set| set.low <= set.high)).then_some(cell)
}

/// Runs a step on the sets of the variables.
pub(crate) fn run(plant: &Plant, forms: &mut Forms) {
    meter::spend(forms.ranges.len() * (1 + plant.routine.symbols.len() / 8) / 4);
    plant.routine.begin(forms);
    plant.routine.run(forms);
}
