//! Finding plans. Nothing here is trusted: a plan counts only once a rollout has accepted it.

pub(crate) mod convex;
mod cuts;
pub(crate) mod finisher;
mod lanes;
pub(crate) mod library;
pub(crate) mod manoeuvre;
pub(crate) mod nearest;
mod optimise;
pub(crate) mod regulator;
mod rider;
pub(crate) mod seeker;
mod slopes;

use super::gain::HORIZON;
use super::lane::{Course, Lanes};
use super::plant::{check_rows, failure, misfit};
use super::rollout::Loops;
use crate::error::Result;
use crate::logic::Expr;
use crate::program::interval::Interval;
use crate::proof::plans::{Advice, Plans, Route, Start};
use crate::spec::machine::Machine;
use crate::{Role, Spec};
use finisher::Finisher;

/// What never changes in a shield by plans.
pub(crate) struct Planner {
    pub loops: Loops,
    pub advice: Advice,
    /// Each with a set for every variable.
    pub starts: Vec<(Vec<Interval>, Route)>,
    pub lanes: Option<Lanes>,
    /// For each lane.
    pub finishers: Vec<Option<Finisher>>,
    walls: Vec<optimise::Wall>,
    pub library: library::Library,
    /// An action has no say in whether a step is lost until so many steps later.
    pub lag: usize,
}

/// How many updates lie between the nearest output and the judgement of a step.
fn lag(machine: &Machine) -> usize {
    let mut seen = failure(machine).vars();
    let mut newest = seen.clone();
    let mut lag = 0;
    while !newest.is_empty()
        && newest
            .iter()
            .all(|var| machine.spec.role(*var) != Role::Output)
    {
        let updates = newest.iter().filter_map(|var| machine.next.get(var));
        newest = updates
            .flat_map(Expr::vars)
            .filter(|var| seen.insert(*var))
            .collect();
        lag += 1;
    }
    lag
}

impl Planner {
    pub fn new(plans: &Plans) -> Result<Planner> {
        let blueprint = &plans.blueprint;
        let loops = Loops::new(&plans.spec, &plans.margin, blueprint)?;
        let mut planner = Planner::of(
            &plans.spec,
            loops,
            blueprint.advice.clone(),
            blueprint.starts.clone(),
        )?;
        let course = Course::new(&Machine::exact(&plans.spec), &planner.loops.plant);
        planner.lanes = course.and_then(|course| lanes::choose(&planner, course));
        planner.add_finishers();
        Ok(planner)
    }

    /// They are kept only if they shorten the rides.
    fn add_finishers(&mut self) {
        let Some(lanes) = &self.lanes else { return };
        let unaided = lanes::effort(self, lanes);
        self.finishers = finisher::for_each(&self.loops.plant, &self.advice, lanes);
        if lanes::effort(self, lanes) >= unaided {
            self.finishers.fill_with(|| None);
        }
    }

    pub fn of(spec: &Spec, loops: Loops, advice: Advice, starts: Vec<Start>) -> Result<Planner> {
        let plant = &loops.plant;
        for law in advice.brakes.iter().chain(&advice.homing) {
            check_rows(law, plant.outputs.len(), |variable| {
                plant.steered.contains(&variable)
            })?;
        }
        let fits = advice.rest.len() == plant.variables.len()
            && advice.scales.len() == plant.variables.len()
            && advice.limits.len() == plant.outputs.len()
            && advice
                .floating
                .iter()
                .all(|state| plant.steered.contains(state))
            && advice.pace.is_none_or(|pace| pace <= HORIZON)
            && !advice.homing.is_empty()
            && !advice.tracks.is_empty()
            && advice
                .tracks
                .iter()
                .flatten()
                .all(|gain| *gain < loops.gains.len());
        let starts = starts
            .into_iter()
            .map(|start| Some((plant.cell(&start.cell)?, start.route)));
        let starts = starts
            .collect::<Option<_>>()
            .filter(|_| fits)
            .ok_or_else(misfit)?;
        let mut planner = Planner {
            walls: optimise::walls(spec),
            library: Default::default(),
            lag: lag(&Machine::exact(spec)),
            lanes: None,
            finishers: Vec::new(),
            loops,
            advice,
            starts,
        };
        planner.library = library::Library::new(&planner);
        Ok(planner)
    }
}

#[cfg(test)]
#[cfg(feature = "solver")]
impl Planner {
    /// That of the spec's shield, which must be by plans.
    pub fn for_test(source: crate::Source) -> Planner {
        let shield = crate::synthesise(&source.parse().unwrap(), &Default::default()).unwrap();
        Planner::new(shield.plans().unwrap()).unwrap()
    }
}

#[cfg(test)]
#[cfg(feature = "solver")]
mod tests {
    use super::*;
    use crate::Source;

    #[test]
    fn the_lag_counts_the_updates_between_an_output_and_a_guarantee() {
        let plant = "output push: real in [-1, 1]\n\
            state place: real = 0\n\
            state speed: real = 0\n\
            next place = place + speed\n\
            next speed = speed + push\n";
        for (limited, expected) in [("push", 0), ("speed", 1), ("place", 2)] {
            let text = format!("{plant}guarantee limit: G ({limited} <= 0.5)\n");
            let spec = Source::new("lag.wb", &text).parse().unwrap();
            assert_eq!(lag(&Machine::exact(&spec)), expected, "{limited}");
        }
    }

    #[test]
    fn a_finisher_is_kept_where_the_laws_are_gentle_and_dropped_where_they_are_sharper() {
        for (name, is_kept) in [("gym-cartpole", true), ("cart", false)] {
            let source = Source::file(format!("specs/plants/{name}.wb")).unwrap();
            let planner = Planner::for_test(source);
            assert_eq!(
                planner.finishers.iter().any(Option::is_some),
                is_kept,
                "{name}"
            );
        }
    }
}
