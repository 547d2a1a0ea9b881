//! A backup trajectory as data, and having the kernel check it again.

use windbreak_kernel::predictive::{Backup, Outset, Plant, Reachability, Refusal, Tables};

use crate::proof::predictive::Route;

impl Route {
    pub fn fits(&self, tables: &Tables) -> bool {
        self.gains.iter().all(|gain| *gain < tables.gains.len())
            && self.equilibrium.len() == tables.plant.variables.len()
            && self
                .actions
                .iter()
                .all(|action| action.len() == tables.plant.outputs.len())
    }

    pub fn of(backup: &Backup, plant: &Plant) -> Route {
        let action = |step: usize| backup.stage(step)[plant.outputs.clone()].to_vec();
        Route {
            gains: backup.gains(),
            switch: backup.switch(),
            actions: (0..backup.length()).map(action).collect(),
            equilibrium: backup.stage(backup.length()).to_vec(),
        }
    }

    /// Has it checked from this outset. It must fit the check's tables.
    pub fn replay(
        &self,
        check: &mut Reachability,
        outset: Outset,
        is_committed: bool,
    ) -> Result<(), Refusal> {
        check.begin(outset, self.gains, is_committed);
        for action in &self.actions {
            check.advance(action)?;
            if self.switch == Some(check.length()) {
                check.switch();
            }
        }
        check.settle(&self.equilibrium)
    }
}
