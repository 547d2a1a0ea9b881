//! The guard of a shield from the game: an action is safe if it meets no threat.
//!
//! The checker proves the exact meaning of these tables. An accepted action breaks no guarantee and leads to a covered
//! state, and in a covered state one of the fallback's candidates is accepted.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use crate::action::{Variable, neighbour, spacing};
use crate::interval::{greater, lesser};
use crate::program::{Bound, Conjunction, Routine};
use crate::{Guard, Interval, Knowledge, Precision, Register, Set};

/// A proposal in floats must clear a padded bound by this much. That leaves room for the rounding of a plant in doubles.
pub const CLEARANCE: f64 = 5e-7;
/// A candidate that lies on a bound is moved by these, times one more than its size: past rounding, and past the clearance.
const NUDGES: [f64; 2] = [1e-12, 10.0 * CLEARANCE];
/// The outputs that are nudged, each down, up or not at all.
const MOST_NUDGED: usize = 4;

/// Breaking a guarantee now, or entering a losing state.
pub struct Threat<T> {
    pub when: Conjunction<T>,
    /// For each bound, how much its sum changes over a distance of 1. It is zero for one that takes no clearance. An
    /// open bound takes it only where rounding is still to come: see [`Gate::expects_rounding`].
    pub paddings: Vec<f64>,
    /// Whether it is entering a losing state.
    pub is_ahead: bool,
}

/// Outputs that are chosen together, and what they are chosen against. No two groups share an output.
pub struct Group<T> {
    /// Places in an action, and their registers.
    pub outputs: Vec<(usize, Register)>,
    /// What the threats read that these outputs move.
    pub routine: Routine<T>,
    /// Only the first `lasting` decide what is safe. The others help a search to rank actions.
    pub threats: Vec<Threat<T>>,
    pub lasting: usize,
    /// The fallback's actions, each with a register for each output.
    pub candidates: Vec<Vec<Register>>,
}

pub struct Game<S: Set> {
    pub variables: Vec<Variable<S>>,
    pub registers: usize,
    /// What the threats and the invariant read that no output moves.
    pub before: Routine<S::Sum>,
    /// What the candidates need beside that.
    pub candidates: Routine<S::Sum>,
    /// Where this holds, the guard may be believed.
    pub invariant: Register,
    pub groups: Vec<Group<S::Sum>>,
    /// Whether the checker has proved it. If not, it promises nothing.
    pub is_closed: bool,
}

/// One step's checks, as a search may use them.
#[derive(Clone)]
pub struct Gate<S: Set> {
    game: Arc<Game<S>>,
    checks: Checks<S>,
}

#[derive(Clone)]
struct Checks<S: Set> {
    registers: Vec<S>,
    /// For each threat of each group, the bound that last ruled it out. The next action is mostly near.
    hints: Vec<Vec<usize>>,
    /// For each group, whether an action has been accepted. It is in `action`.
    is_accepted: Vec<bool>,
    action: Vec<S::Point>,
    trial: Vec<S::Point>,
    precision: Option<Precision>,
    is_covered: bool,
    expects_rounding: bool,
    /// How far apart the floats are near the proposal, if they are coarser than doubles.
    grain: f64,
    has_doubt: bool,
    /// The threat that the last action to be checked was refused for.
    met: Option<usize>,
}

#[derive(Clone)]
pub struct GameGuard<S: Set>(Gate<S>);

impl<T> Threat<T> {
    /// Whether it fails throughout the sets: by the first clearance at a closed bound, and the second at an open one.
    #[inline(always)]
    fn is_excluded<S: Set<Sum = T>>(
        &self,
        registers: &[S],
        clearances: [f64; 2],
        hint: &mut usize,
    ) -> bool {
        let Conjunction { literals, bounds } = &self.when;
        if literals
            .iter()
            .any(|literal| literal.truth(registers) == Some(false))
        {
            return true;
        }
        let clearance =
            |bound: &Bound<T>, padding: &f64| clearances[usize::from(bound.strict)] * padding;
        if let Some((bound, padding)) = bounds.get(*hint).zip(self.paddings.get(*hint))
            && S::refutes(bound, registers, clearance(bound, padding))
        {
            return true;
        }
        // A polygon's first faces are far apart, and one of them mostly does.
        for (at, (bound, padding)) in bounds.iter().zip(&self.paddings).enumerate() {
            if S::refutes(bound, registers, clearance(bound, padding)) {
                *hint = at;
                return true;
            }
        }
        false
    }
}

impl<S: Set> Checks<S> {
    #[inline]
    fn load(&mut self, group: &Group<S::Sum>, action: &[S::Point]) {
        for &(place, register) in &group.outputs {
            self.registers[register] = S::point(action[place].clone());
        }
        group.routine.run(&mut self.registers);
    }

    #[inline]
    fn first_met(
        &mut self,
        game: &Game<S>,
        group: usize,
        mut threats: impl Iterator<Item = usize>,
        clearance: f64,
    ) -> Option<usize> {
        let all = &game.groups[group].threats;
        threats.find(|&at| {
            let closed = self.clearance_of(&all[at], clearance);
            let open = if self.expects_rounding { closed } else { 0.0 };
            !all[at].is_excluded(&self.registers, [closed, open], &mut self.hints[group][at])
        })
    }

    /// In coarse floats, the full clearance of a losing state is enough to leave the next step one to choose.
    #[inline]
    fn clearance_of(&self, threat: &Threat<S::Sum>, clearance: f64) -> f64 {
        if threat.is_ahead && clearance >= CLEARANCE {
            greater(clearance, self.grain)
        } else {
            clearance
        }
    }

    /// Whether the action is safe throughout the sets. `None` if it is not known to be, nor known not to be.
    #[inline]
    fn check(
        &mut self,
        game: &Game<S>,
        group: usize,
        action: &[S::Point],
        clearance: f64,
    ) -> Option<bool> {
        let tables = &game.groups[group];
        let is_legal = |&(place, register): &(usize, Register)| {
            game.variables[register].admits(&S::point(action[place].clone()), self.precision)
        };
        self.met = None;
        if !tables.outputs.iter().all(is_legal) {
            return Some(false);
        }
        self.load(tables, action);
        let mut rest = 0..tables.lasting;
        while let Some(met) = self.first_met(game, group, rest.by_ref(), clearance) {
            self.met = Some(met);
            if clearance > 0.0 || tables.threats[met].when.truth(&self.registers) == Some(true) {
                return Some(false);
            }
            // A covered state passes every test that no output can change.
            if !(self.is_covered && tables.outputs.is_empty()) {
                self.has_doubt = true;
                return None;
            }
        }
        for &(place, _) in &tables.outputs {
            self.action[place].clone_from(&action[place]);
        }
        self.is_accepted[group] = true;
        Some(true)
    }

    fn grain_near(
        &self,
        game: &Game<S>,
        group: usize,
        action: &[S::Point],
        precision: Precision,
    ) -> f64 {
        let grain = |&(place, register): &(usize, Register)| {
            let Variable {
                is_integer, range, ..
            } = &game.variables[register];
            let size = greater(S::point(action[place].clone()).bounds().magnitude(), 1.0);
            if *is_integer {
                0.0
            } else {
                spacing(precision, lesser(size, range.bounds().magnitude()))
            }
        };
        game.groups[group]
            .outputs
            .iter()
            .map(grain)
            .fold(0.0, greater)
    }

    /// Takes the first candidate that is safe, with the clearance if a nudge gives it that.
    fn fall_back(&mut self, game: &Game<S>, group: usize) {
        game.candidates.run(&mut self.registers);
        let mut candidates = game.groups[group].candidates.iter();
        let far = greater(NUDGES[1], 2.0 * self.grain);
        let is_safe = |candidate: &&Vec<Register>| {
            [NUDGES[0], far]
                .into_iter()
                .any(|size| self.nudge(game, group, candidate, [size, 0.0]))
        };
        if let Some(safe) = candidates
            .find(is_safe)
            .filter(|_| self.precision.is_some())
        {
            self.nudge(game, group, safe, [far, CLEARANCE]);
        }
    }

    /// Tries a candidate as it is, and then moved a little either way.
    fn nudge(
        &mut self,
        game: &Game<S>,
        group: usize,
        candidate: &[Register],
        [size, clearance]: [f64; 2],
    ) -> bool {
        let outputs = &game.groups[group].outputs;
        let is_fine = self
            .precision
            .is_none_or(|floats| floats == Precision::Double);
        let mut trial = core::mem::take(&mut self.trial);
        let mut verdict = None;
        for pattern in 0..3_usize.pow(outputs.len().min(MOST_NUDGED) as u32) {
            let mut digits = pattern;
            for (&(place, output), &term) in outputs.iter().zip(candidate) {
                let shift = [0.0, size, -size][digits % 3];
                trial[place] = self.nudged(&game.variables[output], term, shift);
                digits /= 3;
            }
            verdict = self.check(game, group, &trial, clearance);
            if verdict == Some(true)
                || (verdict.is_some() && pattern == 0 && is_fine && clearance == 0.0)
            {
                break;
            }
        }
        self.trial = trial;
        verdict == Some(true)
    }

    fn nudged(&self, output: &Variable<S>, term: Register, shift: f64) -> S::Point {
        if self.precision.is_none() && shift == 0.0 {
            return self.registers[term].centre();
        }
        let precision = self.precision.unwrap_or_default();
        let near = output.legal(self.registers[term].bounds().middle(), precision);
        let mut moved = output.legal(near + shift * (1.0 + near.abs()), precision);
        if moved == near && shift != 0.0 {
            moved = output.legal(neighbour(precision, near, shift), precision);
        }
        S::from_interval(Interval::point(moved)).centre()
    }
}

impl<S: Set> Gate<S> {
    /// Has the guard check an action for a group. The last that it accepts is the one applied.
    pub fn offer(&mut self, group: usize, action: &[S::Point]) -> bool {
        self.checks.check(&self.game, group, action, 0.0) == Some(true)
    }

    /// The threat for which the last action was refused, unless that was not legal. It is still in the registers.
    pub fn met(&self) -> Option<usize> {
        self.checks.met
    }

    /// Names the bound that is likeliest to rule a threat out. That changes only how soon it is found.
    pub fn look_first_at(&mut self, group: usize, threat: usize, bound: usize) {
        self.checks.hints[group][threat] = bound;
    }

    /// Puts an action in the registers, with all that the group's threats read.
    #[inline]
    pub fn load(&mut self, group: usize, action: &[S::Point]) {
        self.checks.load(&self.game.groups[group], action);
    }

    /// The first of these threats that the loaded action may meet, or clears by less than `clearance`.
    #[inline]
    pub fn first_met(
        &mut self,
        group: usize,
        threats: impl Iterator<Item = usize>,
        clearance: f64,
    ) -> Option<usize> {
        self.checks.first_met(&self.game, group, threats, clearance)
    }

    /// What a search that clears the others by so much must clear this threat by.
    #[inline]
    pub fn clearance_of(&self, group: usize, threat: usize, clearance: f64) -> f64 {
        self.checks
            .clearance_of(&self.game.groups[group].threats[threat], clearance)
    }

    /// Whether the state is measured, and so may be a plant's in doubles, or later actions will be in coarser floats. The
    /// very edge of the winning set is then kept clear of.
    pub fn expects_rounding(&self) -> bool {
        self.checks.expects_rounding
    }

    /// Puts the fallback's candidates in the registers.
    pub fn load_candidates(&mut self) {
        self.game.candidates.run(&mut self.checks.registers);
    }

    #[inline]
    pub fn registers(&self) -> &[S] {
        &self.checks.registers
    }

    pub fn is_accepted(&self, group: usize) -> bool {
        self.checks.is_accepted[group]
    }

    /// Whether this step has refused something that narrower sets might have let through.
    pub fn has_doubt(&self) -> bool {
        self.checks.has_doubt
    }
}

impl<S: Set> GameGuard<S> {
    pub fn new(game: Arc<Game<S>>) -> GameGuard<S> {
        let zero = S::from_interval(Interval::point(0.0));
        let outputs = game.groups.iter().map(|group| group.outputs.len()).sum();
        let checks = Checks {
            hints: (game.groups.iter().map(|group| vec![0; group.threats.len()])).collect(),
            is_accepted: vec![false; game.groups.len()],
            action: vec![zero.centre(); outputs],
            trial: vec![zero.centre(); outputs],
            registers: vec![zero; game.registers],
            precision: None,
            is_covered: false,
            expects_rounding: false,
            grain: 0.0,
            has_doubt: false,
            met: None,
        };
        GameGuard(Gate { game, checks })
    }
}

impl<S: Set> Guard<S> for GameGuard<S> {
    type Gate = Gate<S>;

    #[inline]
    fn observe(&mut self, known: &Knowledge<S>, precision: Option<Precision>) -> bool {
        let Gate { game, checks } = &mut self.0;
        let variables = game.variables.len();
        checks.registers[..variables].clone_from_slice(&known.sets()[..variables]);
        game.before.run(&mut checks.registers);
        let invariant = checks.registers[game.invariant].truth();
        let progress = known.progress();
        checks.precision = precision;
        checks.is_covered = progress.is_covered && progress.late_breach.is_none();
        checks.expects_rounding =
            progress.is_measured || precision.is_some_and(|floats| floats != Precision::Double);
        checks.has_doubt = invariant.is_none() && !checks.is_covered;
        game.is_closed && invariant.unwrap_or(checks.is_covered)
    }

    #[inline]
    fn groups(&self) -> usize {
        self.0.game.groups.len()
    }

    #[inline]
    fn accepts(&mut self, group: usize, proposal: &[S::Point]) -> bool {
        let Gate { game, checks } = &mut self.0;
        let has_room = checks.precision.is_some() && !game.groups[group].outputs.is_empty();
        let clearance = if has_room { CLEARANCE } else { 0.0 };
        let coarse = checks
            .precision
            .filter(|floats| *floats != Precision::Double);
        checks.grain = coarse.map_or(0.0, |coarse| {
            checks.grain_near(game, group, proposal, coarse)
        });
        checks.is_accepted[group] = false;
        checks.check(game, group, proposal, clearance) == Some(true)
    }

    fn gate(&mut self) -> &mut Gate<S> {
        &mut self.0
    }

    fn choose(&mut self, group: usize, action: &mut [S::Point]) -> bool {
        let Gate { game, checks } = &mut self.0;
        let outputs = &game.groups[group].outputs;
        if !checks.is_accepted[group] && game.is_closed && !outputs.is_empty() {
            checks.fall_back(game, group);
        }
        for &(place, _) in outputs.iter().filter(|_| checks.is_accepted[group]) {
            action[place].clone_from(&checks.action[place]);
        }
        checks.is_accepted[group]
    }

    fn finish(&mut self, _: bool) {}
}
