//! The left panel: the verdict, its reason, the spec, and the repairs.

use eframe::egui::{CollapsingHeader, Frame, Label, RichText, ScrollArea, TextWrapMode, Ui};
use windbreak::{Cause, Verdict, Witness};

use super::App;
use super::theme::Palette;

#[derive(Clone, Copy, PartialEq, Default)]
pub enum Tab {
    #[default]
    Why,
    Spec,
    Repair,
}

fn summary(witness: &Witness, foe: &str) -> String {
    let names: Vec<String> = witness
        .guarantees()
        .iter()
        .map(|name| format!("`{name}`"))
        .collect();
    let proof = if witness.is_shortest() {
        " No strategy is quicker."
    } else {
        ""
    };
    format!(
        "Whatever the controller does, {foe} can force a violation by step {}.{proof} In conflict: {}.",
        witness.length() - 1,
        names.join(", ")
    )
}

pub fn code(ui: &mut Ui, text: &str) {
    ScrollArea::horizontal().id_salt(text.len()).show(ui, |ui| {
        ui.add(
            Label::new(RichText::new(text.trim_end()).monospace()).wrap_mode(TextWrapMode::Extend),
        )
    });
}

impl App {
    fn verdict(&self, ui: &mut Ui, palette: &Palette) {
        let solution = &self.solution;
        let foe = if solution.arena().is_some() {
            "the wind"
        } else {
            "the environment"
        };
        let (title, colour, detail) = match (solution.verdict(), &solution.witness) {
            _ if !solution.faults.is_empty() => (
                "The spec has a fault",
                palette.danger,
                "The Spec tab shows where.".into(),
            ),
            (_, Some(witness)) => (
                "Unrealizable: no shield exists",
                palette.danger,
                summary(witness, foe),
            ),
            (Some(Verdict::Realizable), _) => (
                "Realizable: a shield exists",
                palette.good,
                format!(
                    "It is proved to keep every guarantee, whatever {foe} does within the spec."
                ),
            ),
            (Some(Verdict::Unknown(reason)), _) => {
                ("Unknown", palette.faint, format!("No verdict: {reason}."))
            }
            _ => solution.error.as_ref().map_or(
                ("Solving...", palette.faint, solution.progress.clone()),
                |error| ("Cannot solve", palette.danger, error.clone()),
            ),
        };
        Frame::new()
            .fill(palette.ground)
            .stroke((1.5, colour))
            .corner_radius(6)
            .inner_margin(9)
            .show(ui, |ui| {
                ui.set_min_size([ui.available_width(), 66.0].into());
                ui.label(RichText::new(title).size(18.0).color(colour));
                ui.label(RichText::new(detail).size(13.0));
            });
    }

    fn reason(&mut self, ui: &mut Ui, palette: &Palette) {
        self.solution
            .warnings
            .iter()
            .for_each(|warning| _ = ui.colored_label(palette.danger, warning));
        ui.label(
            "A shield sits between a controller and the world, and corrects each unsafe action.",
        );
        let Some(witness) = &self.solution.witness else {
            if self.solution.verdict() == Some(&Verdict::Realizable)
                && self.solution.arena().is_some()
            {
                ui.label("Here the pilot heads for its goal, and the shield changes its action as little as it can. Each diamond marks a correction.");
                ui.label(
                    "Turn the shield off to see what it prevents, or choose the adversary for the worst legal wind.",
                );
            }
            return;
        };
        ui.label("Here none can. The proof is a witness: a strategy that beats every controller.");
        match self
            .solution
            .explanation
            .as_ref()
            .and_then(|found| found.cause)
        {
            Some(Cause::Hostile) => {
                _ = ui
                    .label("The spec is not contradictory. It loses only to a hostile environment.")
            }
            Some(_) => _ = ui.label(
                "The spec is contradictory in itself. Even a helpful environment cannot keep it.",
            ),
            None => {}
        }
        ui.add_space(4.0);
        ui.strong(if witness.observations() == 0 {
            "The witness, which never looks"
        } else {
            "The witness, which looks as it goes"
        });
        if self.tree.0 != self.solution.revision {
            self.tree = (self.solution.revision, witness.to_tree());
        }
        self.tree
            .1
            .lines()
            .take(40)
            .for_each(|line| _ = ui.monospace(line));
        ui.add_space(4.0);
        if ui.button("What would make it realizable?").clicked() {
            self.tab = Tab::Repair;
        }
        CollapsingHeader::new("The whole story").show(ui, |ui| code(ui, &self.solution.story));
    }

    fn repairs(&mut self, ui: &mut Ui) {
        self.solution.want_repairs(ui.ctx());
        match &self.solution.repairs {
            None if self.solution.is_repairing() => {
                _ = ui.label("Trying edits, and solving each. This can take half a minute...")
            }
            None => _ = ui.label("Only an unrealizable spec needs a repair."),
            Some(Err(reason)) => _ = ui.label(reason),
            Some(Ok(repairs)) if repairs.is_empty() => _ = ui.label("No repair could be proved."),
            Some(Ok(repairs)) => {
                ui.label("Each of these is proved to make the spec realizable.");
                for repair in repairs {
                    ui.separator();
                    ui.label(&repair.summary);
                    ui.monospace(&repair.edit);
                    if ui.button("Apply").clicked() {
                        self.document.text = repair.text.clone();
                        self.tab = Tab::Spec;
                    }
                }
            }
        }
    }

    pub(super) fn left_panel(&mut self, ui: &mut Ui, palette: &Palette) {
        ui.add_space(6.0);
        self.verdict(ui, palette);
        ui.horizontal(|ui| {
            [
                (Tab::Why, "Why"),
                (Tab::Spec, "Spec"),
                (Tab::Repair, "Repair"),
            ]
            .map(|(tab, name)| ui.selectable_value(&mut self.tab, tab, name))
        });
        ui.separator();
        match self.tab {
            Tab::Spec => self.editor(ui, palette),
            Tab::Why => {
                _ = ScrollArea::vertical()
                    .auto_shrink(false)
                    .show(ui, |ui| self.reason(ui, palette))
            }
            Tab::Repair => {
                _ = ScrollArea::vertical()
                    .auto_shrink(false)
                    .show(ui, |ui| self.repairs(ui))
            }
        }
    }
}
