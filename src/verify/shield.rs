//! A saved shield claims its guard, its fallback and its levels.

use std::time::Duration;

use crate::certify::{
    Rung, check_claim, check_guard, check_lower_bounds, check_risks, check_spec,
    check_upper_bounds, is_total, survives_measuring,
};
use crate::engine::complete_fallback;
use crate::error::{Error, Result, Unknown};
use crate::game::extract::general_moves;
use crate::game::levels::{Effort, Levels, Until};
use crate::proof::{Guard, Region};
use crate::smt::Run;
use crate::{Options, Role, Shield};

/// How long [`Shield::warnings`] may take to find that an old margin still holds.
const PATIENCE: Duration = Duration::from_secs(10);

impl Shield {
    /// Proves all that the shield claims, against the spec that it carries.
    pub fn verify(&self, options: &Options) -> Result<()> {
        self.require_promise()?;
        Run::start(options, |run| {
            self.prove_promise(run)?;
            let Some((region, _)) = self.game() else {
                return Ok(());
            };
            run.progress(format_args!("checking the levels"));
            check_levels(run, region)?;
            // Version 1 chose a piece's guarantee loosely.
            if self.is_old() {
                Ok(())
            } else {
                check_risks(run, region)
            }
        })
    }

    /// Proves that it keeps the guarantees. What it says of the states that it does not cover is left unproved.
    #[cfg(feature = "cli")]
    pub(crate) fn verify_promise(&self, options: &Options) -> Result<()> {
        self.require_promise()?;
        Run::start(options, |run| self.prove_promise(run))
    }

    fn require_promise(&self) -> Result<()> {
        if !self.is_closed() || self.spec().monitors.has_liveness {
            return Err(Error::Invalid(
                "it is a best-effort shield, which promises nothing".into(),
            ));
        }
        Ok(())
    }

    fn prove_promise(&self, run: &Run) -> Result<()> {
        match (self.check_promise(run), self.margin_warning()) {
            (Err(Error::Invalid(cause)), Some(_)) => Err(Error::Invalid(format!(
                "its margin has the unsound proof of version 1, and does not hold: {cause}"
            ))),
            (outcome, _) => outcome,
        }
    }

    /// What a user of a saved shield should know. For a file of version 1 with a margin, this proves the margin again
    /// if the crate has its solver.
    pub fn warnings(&self) -> Vec<String> {
        let options = Options {
            timeout: Some(PATIENCE),
            ..Options::default()
        };
        let fails = |_: &String| {
            self.is_closed() && Run::start(&options, |run| self.check_promise(run)).is_err()
        };
        Vec::from_iter(self.margin_warning().filter(fails))
    }

    fn check_promise(&self, run: &Run) -> Result<()> {
        if let Some(claim) = self.claim() {
            check_spec(run, &claim.spec)?;
            check_claim(run, claim)?;
        }
        let Some((region, guard)) = self.game() else {
            return Ok(());
        };
        check_spec(run, &region.spec)?;
        check_guard(run, region, guard)?;
        if !survives_measuring(run, region, guard)? {
            return Err(Error::Invalid(
                "a measured state can be one that it does not cover".into(),
            ));
        }
        if is_total(run, region, guard)? {
            return Ok(());
        }
        let gap =
            || Error::Invalid("its fallback has no action for some state that it covers".into());
        // Version 1 left such gaps to the search, which finds every action as long as the threats are linear.
        let machine = region.machine()?;
        let is_linear = machine
            .leaves
            .iter()
            .chain(machine.next.values())
            .all(|expr| expr.degree() <= 1);
        if !self.is_old() || !is_linear {
            return Err(gap());
        }
        let mut completed = region.clone();
        match complete_fallback(run, &mut completed) {
            Err(Error::Unknown(Unknown::GaveUp(_))) => return Err(gap()),
            outcome => outcome?,
        }
        let is_closed = is_total(run, &completed, &Guard::new(&completed, &machine))?;
        is_closed.then_some(()).ok_or_else(gap)
    }
}

/// The file keeps no moves of the environment's, so the game is played again to suggest them.
fn check_levels(run: &Run, region: &Region) -> Result<()> {
    let depth = region.depth().min(
        region
            .estimated_from
            .map_or(usize::MAX, |level| level.saturating_sub(1)),
    );
    let mut game = Levels::new(region.machine()?, region.invariant.clone());
    game.grow(run, depth, Effort::Exact, Until::Settled)?;
    let inputs = region.spec.vars(Role::Input);
    let mut rungs = Vec::new();
    for piece in &game.pieces {
        let mut moves = general_moves(&piece.trap, &inputs);
        for input in region.spec.variables(Role::Input) {
            moves
                .entry(input.var)
                .or_insert_with(|| input.var.constant(&input.neutral()));
        }
        let stood_before = |at: &usize| {
            let other = &game.pieces[*at];
            other.level < piece.level && other.superseded.is_none_or(|level| level >= piece.level)
        };
        let targets = piece
            .trap
            .targets
            .clone()
            .unwrap_or_else(|| (0..game.pieces.len()).filter(stood_before).collect());
        rungs.push(Rung {
            cube: piece.trap.guard.clone(),
            level: piece.level,
            inputs: moves,
            targets,
        });
    }
    check_upper_bounds(run, region, &rungs)?;
    let mut helped = region.clone();
    helped.responses.extend(game.responses);
    check_lower_bounds(run, &helped, region.depth(), false)
}
