//! The left panel: the verdict, its reason, the spec, and the repairs.

use eframe::egui::{CollapsingHeader, Frame, Label, RichText, ScrollArea, TextWrapMode, Ui};
use windbreak::{Cause, Shield, Verdict, Witness};

use super::flight::Blow;
use super::theme::Palette;
use super::{App, prose};

#[derive(Clone, Copy, PartialEq, Default)]
pub enum Tab {
    #[default]
    Why,
    Spec,
    Repair,
}

fn summary(witness: &Witness, foe: &str) -> String {
    let proof = if witness.is_shortest() {
        " No strategy is quicker."
    } else {
        ""
    };
    format!(
        "Whatever the controller does, {foe} can force a violation by step {}.{proof} In conflict: `{}`.",
        witness.length() - 1,
        witness.guarantees().join("`, `")
    )
}

impl App {
    fn verdict(&self, ui: &mut Ui, palette: &Palette) {
        let solution = &self.solution;
        let foe = if solution.arena().is_some() {
            "the wind"
        } else {
            "the environment"
        };
        let (title, colour, detail) = match (solution.verdict(), &solution.witness, &solution.error)
        {
            _ if !solution.faults.is_empty() => (
                "The spec has a fault",
                palette.danger,
                "The Spec tab shows where.".into(),
            ),
            (_, Some(witness), _) => (
                "Unrealizable: no shield exists",
                palette.danger,
                summary(witness, foe),
            ),
            (Some(Verdict::Realizable), ..) => (
                "Realizable: a shield exists",
                palette.good,
                format!(
                    "It is proved to keep every guarantee, whatever {foe} does within the spec."
                ),
            ),
            (Some(Verdict::Unknown(reason)), ..) => {
                ("Unknown", palette.faint, format!("No verdict: {reason}."))
            }
            (.., Some(error)) => ("Cannot solve", palette.danger, error.clone()),
            _ => ("Solving...", palette.faint, solution.progress.clone()),
        };
        Frame::new()
            .fill(palette.ground)
            .stroke((1.5, colour))
            .corner_radius(6)
            .inner_margin(9)
            .show(ui, |ui| {
                ui.set_min_size([ui.available_width(), 66.0].into());
                ui.label(RichText::new(title).size(18.0).color(colour));
                prose::styled(ui, &detail, 13.0, ui.visuals().text_color());
            });
    }

    fn how_it_holds(&self, ui: &mut Ui) {
        if self.shows_arena() {
            ui.label("Here the pilot heads for its goal, and the shield changes its action as little as it can. Each diamond marks a correction.");
            ui.label("Turn the shield off to see what it prevents, or choose the adversary for the worst legal wind.");
        } else {
            ui.label("Here a reckless pilot and a hostile environment try together to get a violation past it. Turn the shield off to see what it prevents.");
        }
        if self
            .solution
            .shield
            .iter()
            .flatten()
            .any(Shield::is_predictive)
        {
            ui.label("This is a predictive shield. It passes an action only if it has checked a backup trajectory from there to rest, and it follows that when it must.");
        }
    }

    fn why_it_fails(&mut self, ui: &mut Ui, looks: bool) {
        ui.label("Here none can. The proof is a witness: a strategy that beats every controller.");
        if let Some(cause) = self
            .solution
            .explanation
            .as_ref()
            .and_then(|found| found.cause)
        {
            ui.label(match cause {
                Cause::Hostile => "The spec is not contradictory. It loses only to a hostile environment.",
                _ => "The spec is contradictory in itself. Even a helpful environment cannot keep it.",
            });
        }
        ui.add_space(4.0);
        ui.strong(if looks {
            "The witness, which looks as it goes"
        } else {
            "The witness, which never looks"
        });
        match &self.solution.outline {
            Some(outline) => ui.monospace(outline),
            None => {
                ui.label("It has too many rules to read at a glance. The whole story lists them.")
            }
        };
        if looks && self.shows_arena() && self.flight.choices.blow == Blow::Unconditional {
            ui.label("The arena shows another witness, which never looks. It may need more steps to win.");
        }
        ui.add_space(4.0);
        if ui.button("What would make it realizable?").clicked() {
            self.tab = Tab::Repair;
        }
        CollapsingHeader::new("The whole story").show(ui, |ui| {
            let story = RichText::new(self.solution.story.trim_end().replace('`', "")).monospace();
            ScrollArea::horizontal().show(ui, |ui| {
                ui.add(Label::new(story).wrap_mode(TextWrapMode::Extend))
            });
        });
    }

    fn reason(&mut self, ui: &mut Ui, palette: &Palette) {
        for warning in &self.solution.warnings {
            prose::styled(ui, warning, 14.0, palette.danger);
        }
        ui.label(
            "A shield sits between a controller and the world, and corrects each unsafe action.",
        );
        if let Some(witness) = &self.solution.witness {
            self.why_it_fails(ui, witness.observations() > 0);
        } else if self.solution.verdict() == Some(&Verdict::Realizable) {
            self.how_it_holds(ui);
        }
    }

    fn repairs(&mut self, ui: &mut Ui, palette: &Palette) {
        self.solution.want_repairs(ui.ctx());
        let Some(repairs) = &self.solution.repairs else {
            ui.label("Only an unrealizable spec needs a repair.");
            return;
        };
        if !repairs.proved.is_empty() {
            ui.label("Each of these is proved to make the spec realizable.");
        }
        for repair in &repairs.proved {
            ui.separator();
            prose::plain(ui, &repair.summary);
            ui.monospace(&repair.edit);
            if ui.button("Apply").clicked() {
                self.document.text = repair.text.clone();
                self.tab = Tab::Spec;
            }
        }
        ui.separator();
        let standing = match &repairs.outcome {
            None => format!(
                "Looking for repairs, which appear here as they are proved: {}",
                repairs.progress
            ),
            Some(Err(reason)) => reason.clone(),
            Some(Ok(())) if repairs.proved.is_empty() => "No repair could be proved.".into(),
            Some(Ok(())) => "That is all that was found.".into(),
        };
        prose::styled(ui, &standing, 13.0, palette.faint);
    }

    pub(super) fn left_panel(&mut self, ui: &mut Ui, palette: &Palette) {
        ui.add_space(6.0);
        self.verdict(ui, palette);
        ui.horizontal(|ui| {
            for (tab, name) in [
                (Tab::Why, "Why"),
                (Tab::Spec, "Spec"),
                (Tab::Repair, "Repair"),
            ] {
                ui.selectable_value(&mut self.tab, tab, name);
            }
        });
        ui.separator();
        if self.tab == Tab::Spec {
            return self.editor(ui, palette);
        }
        ScrollArea::vertical()
            .auto_shrink(false)
            .show(ui, |ui| match self.tab {
                Tab::Repair => self.repairs(ui, palette),
                _ => self.reason(ui, palette),
            });
    }
}
