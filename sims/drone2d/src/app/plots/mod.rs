//! Pictures for any spec: a play over time, and a slice of what the shield covers.

mod duel;
mod paint;

use std::sync::Arc;

use eframe::egui::{ComboBox, Context, Panel, ScrollArea, Ui};
use windbreak::campaign::{Cache, Plain, Scenario, World, attacks};
use windbreak::picture::{Chart, Slice};
use windbreak::{Number, Role, Shield, Spec, Values};

use super::prose;
use super::solution::Solution;
use super::task::Derived;
use super::theme::Palette;
use crate::Result;
use duel::Duel;

const ATTACK_STEPS: usize = 80;
const SLICE_SIDE: f32 = 250.0;

/// Which attack is on show.
#[derive(Clone, Copy, PartialEq)]
struct Attack {
    number: u64,
    is_shielded: bool,
}

/// Where a slice is taken: each axis with its ends, and the values of all other variables.
#[derive(Clone, PartialEq)]
struct Cut {
    axes: [(String, Option<(f64, f64)>); 2],
    held: Values,
}

pub struct Plots {
    revision: u64,
    duel: Option<Duel>,
    attack: Attack,
    /// The story's play or, where there is no witness, an attack.
    sample: Derived<(u64, Attack), Result<Chart>>,
    /// The step that the slice goes through.
    cursor: usize,
    axes: [String; 2],
    slice: Derived<(u64, Cut), Result<Slice>>,
}

impl Default for Plots {
    fn default() -> Plots {
        Plots {
            revision: 0,
            duel: None,
            attack: Attack {
                number: 0,
                is_shielded: true,
            },
            sample: Derived::default(),
            cursor: 0,
            axes: Default::default(),
            slice: Derived::default(),
        }
    }
}

/// One episode of `windbreak validate`.
fn attacked(spec: &Spec, shield: Result<Shield>, attack: Attack) -> Result<Chart> {
    let mut base = Scenario::default();
    base.steps = Some(ATTACK_STEPS);
    let is_shielded = attack.is_shielded && shield.is_ok();
    base.shield = (!is_shielded).then(|| "off".into());
    let cache = Cache::default();
    cache.remember(spec, shield);
    let world = Arc::new(Plain::new(spec)?);
    // The third of a set has stubborn moves, which make the clearest picture.
    let rows = cache
        .prepare_in(&world, &attacks(&base, 3, attack.number)[2])?
        .system_under_test()?
        .record(0)?;
    let title = format!(
        "A reckless pilot and a hostile environment, {}",
        if is_shielded {
            "with the shield"
        } else {
            "with no shield"
        }
    );
    Ok(world.model().chart(&title, &rows))
}

/// The variables that an axis may have, the likeliest first.
fn axis_names(spec: &Spec) -> Vec<&str> {
    let roles = [Role::State, Role::Output, Role::Input];
    roles
        .into_iter()
        .flat_map(|role| spec.variables(role))
        .map(|variable| variable.name())
        .collect()
}

impl Plots {
    pub fn is_busy(&self) -> bool {
        self.sample.is_busy() || self.slice.is_busy()
    }

    /// Stops all work, while the plots are not on show.
    pub fn rest(&mut self) {
        self.sample.clear();
        self.slice.clear();
    }

    pub fn chart(&self) -> Option<&Chart> {
        let own = self
            .duel
            .as_ref()
            .filter(|duel| duel.has_begun)
            .map(|duel| &duel.chart);
        own.or(self.sample.value.as_ref()?.as_ref().ok())
    }

    fn follow(&mut self, ctx: &Context, solution: &Solution, spec: &Spec) {
        if self.revision != solution.witness_revision {
            self.revision = solution.witness_revision;
            self.duel = solution.witness.as_ref().map(Duel::new);
            self.cursor = 0;
        }
        let names = axis_names(spec);
        if names.len() >= 2 && !self.axes.iter().all(|axis| names.contains(&axis.as_str())) {
            self.axes = [names[0].into(), names[1].into()];
        }
        let attack = self.attack;
        match (&solution.witness, &solution.shield) {
            (Some(witness), _) => {
                self.sample
                    .want(ctx, (solution.witness_revision, attack), || {
                        let witness = witness.clone();
                        move |options| witness.chart(options)
                    });
            }
            (None, Some(shield)) if solution.verdict().is_some() => {
                self.sample.want(ctx, (solution.revision, attack), || {
                    let (spec, shield) = (spec.clone(), shield.clone());
                    move |_| attacked(&spec, shield, attack)
                });
            }
            _ => self.sample.clear(),
        }
        let (Some(Ok(shield)), Some(chart)) =
            (&solution.shield, self.chart().filter(|_| names.len() >= 2))
        else {
            return self.slice.clear();
        };
        let step = self.cursor.min(chart.steps().saturating_sub(1));
        let are_states = self.has_states_for_axes(spec);
        let mut held = Values::new();
        for name in names.iter().take(if are_states {
            spec.variables(Role::State).count()
        } else {
            names.len()
        }) {
            if let Some(value) = chart
                .value(name, step)
                .and_then(Number::from_f64)
                .filter(|_| !self.axes.iter().any(|axis| axis == name))
            {
                held.insert((*name).to_owned(), value.into());
            }
        }
        let cut = Cut {
            axes: self
                .axes
                .clone()
                .map(|name| (name.clone(), chart.span(&name))),
            held,
        };
        self.slice.want(ctx, (solution.revision, cut.clone()), || {
            let shield = shield.clone();
            move |options| {
                let axes = cut
                    .axes
                    .each_ref()
                    .map(|(name, ends)| (name.as_str(), *ends));
                Slice::new(&shield, &cut.held, axes, &|| options.cancel.is_cancelled())
            }
        });
    }

    fn has_states_for_axes(&self, spec: &Spec) -> bool {
        self.axes.iter().all(|axis| {
            spec.variables(Role::State)
                .any(|state| state.name() == axis)
        })
    }

    fn slice_panel(&mut self, ui: &mut Ui, solution: &Solution, spec: &Spec, palette: &Palette) {
        ui.add_space(6.0);
        ui.strong("What the shield covers");
        ui.horizontal(|ui| {
            for (label, axis) in ["Across", "Up"].into_iter().zip(&mut self.axes) {
                let label = ui.label(label);
                let menu = ComboBox::from_id_salt(label.id)
                    .width(70.0)
                    .truncate()
                    .selected_text(axis.as_str());
                let shown = menu.show_ui(ui, |ui| {
                    for name in axis_names(spec) {
                        ui.selectable_value(axis, name.to_owned(), name);
                    }
                });
                shown.response.labelled_by(label.id);
            }
        });
        let (Some(Ok(slice)), Some(chart)) = (&self.slice.value, self.chart()) else {
            let text = match (&solution.shield, &self.slice.value) {
                (Some(Err(error)), _) | (_, Some(Err(error))) => {
                    format!("There is no slice: {error}")
                }
                _ if axis_names(spec).len() < 2 => "A slice needs two variables.".into(),
                _ => "Working...".into(),
            };
            prose::styled(ui, &text, 13.0, palette.faint);
            return;
        };
        let step = self.cursor.min(chart.steps().saturating_sub(1));
        let point = |step: usize| {
            Some([
                chart.value(&self.axes[0], step)?,
                chart.value(&self.axes[1], step)?,
            ])
        };
        let are_states = self.has_states_for_axes(spec);
        let path: Vec<[f64; 2]> = (0..chart.steps())
            .filter(|_| are_states)
            .filter_map(point)
            .collect();
        paint::picture(
            ui,
            &slice.draw([ui.available_width(), SLICE_SIDE], &path, point(step)),
            "Slice",
            palette,
        );
        let meaning = if are_states {
            "From a green state the shield can promise safety for ever. The line is the play."
        } else if self.axes.iter().any(|axis| {
            spec.variables(Role::Output)
                .any(|output| output.name() == axis)
        }) {
            "At a green point the shield passes the action, and promises safety for ever."
        } else {
            "At a green point the shield can promise safety for ever."
        };
        ui.label(meaning);
        ui.weak(format!(
            "The dot is step {step}, and all other variables are as they are there. No obligation is pending, as at the start of a play. Click the chart for another step."
        ));
        if self.slice.is_busy() {
            ui.weak("Working...");
        }
    }

    fn attack_controls(&mut self, ui: &mut Ui) {
        ui.horizontal(|ui| {
            ui.checkbox(&mut self.attack.is_shielded, "Shield");
            if ui.button("Another attack").clicked() {
                self.attack.number += 1;
            }
        });
    }

    fn chart_area(&mut self, ui: &mut Ui, palette: &Palette) {
        let size = ui.available_size();
        let Some(chart) = self.chart() else {
            match &self.sample.value {
                Some(Err(error)) => prose::styled(ui, &error.to_string(), 14.0, palette.danger),
                _ => ui.weak("Solving..."),
            };
            return;
        };
        let picture = chart.draw(
            [size.x - 4.0, size.y - 4.0],
            self.slice.value.is_some().then_some(self.cursor),
        );
        let shown = ScrollArea::vertical()
            .auto_shrink(false)
            .show(ui, |ui| paint::picture(ui, &picture, "Chart", palette));
        if let Some(pointer) = shown.inner.interact_pointer_pos() {
            self.cursor = chart.step_at(pointer.x - shown.inner.rect.left(), picture.size[0]);
        }
    }

    pub fn show(&mut self, ui: &mut Ui, solution: &Solution, palette: &Palette) {
        let Some(spec) = solution
            .spec
            .as_ref()
            .filter(|_| solution.faults.is_empty())
        else {
            return self.rest();
        };
        let ctx = ui.ctx().clone();
        self.follow(&ctx, solution, spec);
        Panel::right("slice")
            .resizable(false)
            .exact_size(280.0)
            .show(ui, |ui| self.slice_panel(ui, solution, spec, palette));
        Panel::bottom("play").resizable(false).show(ui, |ui| {
            ui.add_space(6.0);
            match &mut self.duel {
                Some(duel) => duel.show(ui, palette),
                None => self.attack_controls(ui),
            }
            ui.add_space(4.0);
        });
        eframe::egui::CentralPanel::default_margins().show(ui, |ui| self.chart_area(ui, palette));
        // What was clicked in this frame must start its work before the window goes idle.
        self.follow(&ctx, solution, spec);
    }
}
