//! The kernel's model of a spec: where each variable can be, and how a play moves on.

use windbreak_kernel::action::Variable;
use windbreak_kernel::knowledge::{Staging, State};
use windbreak_kernel::predictive::Plant;
use windbreak_kernel::{Interval, Model, Register};

use crate::logic::enclose::Extent;
use crate::logic::{Type, Var};
use crate::predictive::plant;
use crate::program::arithmetic::{Arithmetic, Enclose};
use crate::proof::Region;
use crate::proof::predictive::Claim;
use crate::proof::tracking::Tracking;
use crate::spec::machine::Machine;
use crate::{Number, Role, Spec};

/// How many times its margin a state is taken to drift, where its update as written has no bound on that.
const ROUGH_DRIFT: f64 = 4.0;

/// With states that grow by nothing and have no slack. `spec` may be staged.
fn plain<S: Arithmetic>(spec: &Spec, tracking: &Tracking, variables: Vec<Variable<S>>) -> Model<S> {
    let program = &tracking.program;
    let mut registers = vec![0; program.variables.len()];
    for (register, var) in program.variables.iter().enumerate() {
        registers[var.index as usize] = register;
    }
    let register = |var: &Var| registers[var.index as usize];
    let of_role = |role: Role| Vec::from_iter(spec.origin().vars(role).iter().map(register));
    let bits = spec
        .monitors
        .bits
        .iter()
        .map(|bit| Number::from(i64::from(bit.first)));
    let declared = spec.parts.variables.iter();
    let first: Vec<Number> = (declared
        .map(|variable| variable.first.clone().unwrap_or_else(|| variable.neutral())))
    .chain(bits)
    .collect();
    let state = |(place, (var, update)): (usize, &(Var, Register))| State {
        variable: register(var),
        update: *update,
        present: tracking
            .present
            .get(place)
            .copied()
            .unwrap_or(register(var)),
        growth: 0.0,
        present_growth: 0.0,
        slack: 0.0,
    };
    let updates = tracking.next.iter().map(|(_, update)| *update);
    Model {
        first: (program
            .variables
            .iter()
            .map(|var| S::outer(&Extent::point(first[var.index as usize].clone()))))
        .collect(),
        inputs: of_role(Role::Input),
        outputs: of_role(Role::Output),
        disturbances: of_role(Role::Disturbance),
        states: tracking.next.iter().enumerate().map(state).collect(),
        declared: tracking.present.len(),
        breaches: tracking.breaches.clone(),
        staging: spec.staging.as_ref().map(|staging| Staging {
            carried: register(&staging.carried),
            is_late: staging.lag > 0,
        }),
        registers: program.registers(),
        update: program.routine_for::<S>(updates.chain(tracking.breaches.iter().copied())),
        present: program.routine_for::<S>(tracking.present.iter().copied()),
        starts_covered: false,
        variables,
    }
}

/// The game is played on measurements. The invariant is that the sets hold a value that is within the margin of the
/// truth. A state that is not measured keeps it by growing as far as the errors move its update past that margin.
pub(super) fn of_game<S: Arithmetic>(
    region: &Region,
    machine: &Machine,
    tracking: &Tracking,
) -> Model<S> {
    let Region { spec, margin, .. } = region;
    let variable = |var: &Var| {
        let range = match machine
            .spec
            .variable(*var)
            .and_then(|variable| variable.range())
        {
            _ if var.sort == Type::Bool => Extent::between(Number::ZERO, Number::ONE),
            Some((low, high)) => Extent::between(low.clone(), high.clone()),
            None => Extent::default(),
        };
        Variable {
            is_integer: var.sort != Type::Real,
            range: if spec.role(*var) == Role::Output {
                S::inner(&range)
            } else {
                S::outer(&range)
            },
            error: 0.0,
        }
    };
    let mut model = plain(
        spec,
        tracking,
        tracking.program.variables.iter().map(variable).collect(),
    );
    model.starts_covered = region.realizable
        && spec
            .variables(Role::State)
            .all(|state| state.first.is_some());
    if margin.is_none() {
        return model;
    }
    let errors = margin.errors(spec, false);
    let drift = margin.drift(spec.origin()).ok();
    let roughly = ROUGH_DRIFT * (&margin.sensor + &margin.actuator).to_f64();
    for (state, (var, _)) in model
        .states
        .iter_mut()
        .zip(&tracking.next)
        .filter(|(_, (var, _))| var.sort == Type::Real)
    {
        let growth = |register: Register| match (
            errors.movement(&tracking.program.meanings[register]),
            errors.of(*var),
        ) {
            (Some(moved), Some(error)) => Interval::of(&(moved - error).max(Number::ZERO)).high,
            _ => f64::INFINITY,
        };
        state.growth = growth(state.update);
        state.present_growth = growth(state.present);
        state.slack = drift
            .as_ref()
            .map_or(roughly, |drift| drift.of(*var).to_f64());
    }
    model
}

/// A predictive shield's sets hold the true values themselves.
pub(super) fn of_claim(claim: &Claim, plant: &Plant, tracking: &Tracking) -> Model<Interval> {
    let variables = plant::variables(claim);
    let tolerances = plant::tolerances(claim, &plant.variables);
    let mut model = plain(&claim.spec, tracking, variables);
    for state in &mut model.states {
        state.slack = tolerances[state.variable];
    }
    model
}
