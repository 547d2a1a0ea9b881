//! Once the win is lost: the action that keeps the violation small, and steers back. Each of a few actions is held for
//! some steps, on the spec's own updates and with the present inputs, and the violations are added up.

use windbreak_kernel::float::Sum;
use windbreak_kernel::program::Routine;
use windbreak_kernel::{Interval, Model, Register};

use crate::proof::tracking::Tracking;

pub(in crate::shield) const STEPS: usize = 32;
/// An action must do better than the best so far by this share.
const GAIN: f64 = 1e-3;

pub(in crate::shield) struct Lookahead {
    /// It computes the updates and the violations.
    pub routine: Routine<Sum>,
    pub violations: Vec<Register>,
    /// Each state, with its update.
    states: Vec<(Register, Register)>,
    variables: usize,
    registers: usize,
}

#[derive(Clone)]
pub(super) struct Recovery {
    registers: Vec<Interval>,
    next: Vec<Interval>,
    trial: Vec<f64>,
}

impl Lookahead {
    pub fn new(tracking: &Tracking, model: &Model<Interval>) -> Lookahead {
        let updates = model.states.iter().map(|state| state.update);
        Lookahead {
            routine: tracking
                .program
                .routine_for::<Interval>(updates.chain(tracking.violations.iter().copied())),
            violations: tracking.violations.clone(),
            states: model
                .states
                .iter()
                .map(|state| (state.variable, state.update))
                .collect(),
            variables: model.variables.len(),
            registers: model.registers,
        }
    }
}

impl Recovery {
    pub fn new(lookahead: &Lookahead, outputs: usize) -> Recovery {
        Recovery {
            registers: vec![Interval::ALL; lookahead.registers],
            next: vec![Interval::ALL; lookahead.states.len()],
            trial: vec![0.0; outputs],
        }
    }

    /// The sum of the violations while the trial is held. It ends once the play is clear of them and moving away.
    fn cost(
        &mut self,
        lookahead: &Lookahead,
        now: &[Interval],
        outputs: &[(usize, Register)],
    ) -> f64 {
        self.registers[..lookahead.variables].copy_from_slice(&now[..lookahead.variables]);
        for &(place, register) in outputs {
            self.registers[register] = Interval::point(self.trial[place]);
        }
        let (mut cost, mut before) = (0.0, f64::NEG_INFINITY);
        for _ in 0..STEPS {
            lookahead.routine.run(&mut self.registers);
            let violations = lookahead
                .violations
                .iter()
                .map(|register| self.registers[*register].middle());
            let worst = violations.clone().fold(f64::NEG_INFINITY, f64::max);
            cost += violations.map(|violation| violation.max(0.0)).sum::<f64>();
            if worst < 0.0 && worst < before {
                break;
            }
            before = worst;
            for (next, &(_, update)) in self.next.iter_mut().zip(&lookahead.states) {
                *next = self.registers[update];
            }
            for (next, &(state, _)) in self.next.iter().zip(&lookahead.states) {
                self.registers[state] = *next;
            }
        }
        cost
    }

    /// Moves a group's outputs, one at a time, to whichever end of its range or value near zero does best. `now` has the
    /// variables' sets, and `ranges` those of the outputs. It tries no more than `budget` actions.
    pub fn improve(
        &mut self,
        lookahead: &Lookahead,
        now: &[Interval],
        outputs: &[(usize, Register)],
        (ranges, budget): (impl Fn(Register) -> Interval, usize),
        action: &mut [f64],
    ) {
        for &(place, register) in outputs {
            self.trial[place] = ranges(register).nearest(action[place]);
        }
        let mut least = self.cost(lookahead, now, outputs);
        let values = |&(place, register): &(usize, Register)| {
            let range = ranges(register);
            // An output with no range is tried at a size of 1.
            let [low, high] = [(range.low, -1.0), (range.high, 1.0)]
                .map(|(end, unit)| if end.is_finite() { end } else { unit });
            [range.nearest(0.0), low, high].map(|value| (place, value))
        };
        for (place, value) in outputs.iter().flat_map(values).take(budget) {
            if least == 0.0 {
                return;
            }
            let kept = std::mem::replace(&mut self.trial[place], value);
            let cost = self.cost(lookahead, now, outputs);
            if cost < least * (1.0 - GAIN) {
                least = cost;
                action[place] = value;
            } else {
                self.trial[place] = kept;
            }
        }
    }
}
