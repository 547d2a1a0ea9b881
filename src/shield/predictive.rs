//! A predictive shield: the kernel's guard, and the search that offers it backup trajectories.

use std::sync::Arc;

use windbreak_kernel::predictive::PredictiveGuard;
use windbreak_kernel::step::Outcome;
use windbreak_kernel::{Guard, Interval, Knowledge, Model, Precision, Set};

use super::model;
use crate::error::Result;
use crate::predictive::search::Planner;
use crate::predictive::search::backups::Effort;
use crate::predictive::search::nearest::Nearest;
use crate::proof::predictive::Claim;
use crate::proof::tracking::Tracking;
use crate::spec::machine::Machine;

#[derive(Clone)]
pub(super) struct PredictiveShield {
    pub claim: Arc<Claim>,
    pub planner: Arc<Planner>,
    pub guard: PredictiveGuard,
    pub search: Nearest,
}

impl PredictiveShield {
    pub fn new(claim: Claim) -> Result<(PredictiveShield, Model<Interval>)> {
        let planner = Arc::new(Planner::new(&claim)?);
        let tracking = Tracking::new(&claim.spec, &Machine::exact(&claim.spec), claim.variables());
        let model = model::of_claim(&claim, &planner.tables.plant, &tracking);
        let shield = PredictiveShield {
            claim: Arc::new(claim),
            guard: PredictiveGuard::new(planner.tables.clone()),
            search: Nearest::new(planner.clone()),
            planner,
        };
        Ok((shield, model))
    }

    pub fn reset(&mut self) {
        self.guard.reset();
        self.search.reset();
    }

    pub fn set_budget(&mut self, budget: Option<usize>) {
        self.search.budget = budget;
        if budget.is_some() {
            self.guard.reserve();
            self.search.reserve();
        }
    }

    #[inline]
    pub fn step(
        &mut self,
        model: &Model<Interval>,
        known: &mut Knowledge<Interval>,
        inputs: impl Iterator<Item = Interval>,
        (proposal, precision): (&[f64], Precision),
        action: &mut [f64],
    ) -> Outcome {
        self.search.is_first = !known.progress().has_started;
        let decision = known.decide(
            model,
            (&mut self.guard, &mut self.search),
            inputs,
            (proposal, Some(precision)),
            action,
        );
        known.commit(model, &mut self.guard, decision)
    }

    /// Whether a first step from what is known finds a trajectory, whatever its inputs. It is that step's own search.
    pub fn covers(
        &self,
        model: &Model<Interval>,
        mut known: Knowledge<Interval>,
        precision: Precision,
        effort: Effort,
    ) -> bool {
        let plant = &self.planner.tables.plant;
        let legal = |input: usize| Interval::point(plant.variables[input].range.nearest(0.0));
        known.set_inputs(model, plant.inputs.clone().map(legal));
        let mut guard = PredictiveGuard::new(self.planner.tables.clone());
        let mut search = Nearest::new(self.planner.clone());
        search.budget = self.search.budget;
        guard.observe(&known, Some(precision));
        let is_in_range = |state: usize| !known.sets()[state].misses(&model.variables[state].range);
        plant.states().all(is_in_range)
            && search.cover(guard.gate(), effort.min(search.first_effort()))
    }
}
