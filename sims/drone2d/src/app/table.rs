//! For a spec that is not a drone's: its story, and a table in which to play against the witness.

use eframe::egui::{Grid, ScrollArea, TextEdit, Ui};
use windbreak::{Opponent, Role, Type, Value, Values, Witness};

use super::solution::Solution;
use super::theme::Palette;

#[derive(Default)]
pub struct Table {
    revision: u64,
    /// The play before each step, and after the last.
    positions: Vec<Opponent>,
    replies: Vec<Values>,
    typed: Vec<String>,
    error: String,
}

fn in_words(values: &Values) -> String {
    values
        .iter()
        .map(|(name, value)| format!("{name} = {value}"))
        .collect::<Vec<_>>()
        .join(", ")
}

impl Table {
    fn reply(&mut self, witness: &Witness) -> crate::Result<()> {
        let value = |(output, text): (&windbreak::Variable, &String)| {
            Ok((
                output.name().to_owned(),
                if output.kind() == Type::Bool {
                    Value::Bool(text == "true")
                } else {
                    Value::Number(text.parse()?)
                },
            ))
        };
        let outputs: Values = witness
            .spec()
            .variables(Role::Output)
            .zip(&self.typed)
            .map(value)
            .collect::<crate::Result<_>>()?;
        let mut next = self.positions[self.replies.len()].clone();
        next.reply(&outputs)?;
        self.positions.push(next);
        self.replies.push(outputs);
        Ok(())
    }

    fn answer(&mut self, ui: &mut Ui, witness: &Witness) {
        for (output, text) in witness.spec().variables(Role::Output).zip(&mut self.typed) {
            let mut truth = text == "true";
            if output.kind() != Type::Bool {
                let label = ui.label(format!("{} =", output.name()));
                ui.add(TextEdit::singleline(text).desired_width(60.0))
                    .labelled_by(label.id);
            } else if ui.checkbox(&mut truth, output.name()).changed() {
                *text = truth.to_string();
            }
        }
        if ui.button("Reply").clicked() {
            self.error = self
                .reply(witness)
                .err()
                .map(|error| error.to_string())
                .unwrap_or_default();
        }
    }

    fn play(&mut self, ui: &mut Ui, witness: &Witness, palette: &Palette) {
        ui.heading("Play against the witness");
        Grid::new("steps")
            .striped(true)
            .spacing([24.0, 4.0])
            .max_col_width(320.0)
            .show(ui, |ui| {
                let has_state = !witness.start().is_empty();
                _ = [
                    "Step",
                    if has_state { "State" } else { "" },
                    "The environment plays",
                    "You play",
                ]
                .map(|title| ui.strong(title));
                for (step, position) in self
                    .positions
                    .iter()
                    .enumerate()
                    .filter(|(_, position)| position.inputs().is_some())
                {
                    ui.end_row();
                    let reply = self.replies.get(step).map_or("?".into(), in_words);
                    _ = [
                        step.to_string(),
                        in_words(&position.state()),
                        in_words(&position.inputs().unwrap_or_default()),
                        reply,
                    ]
                    .map(|cell| ui.label(cell));
                }
            });
        let now = self.positions[self.replies.len()].clone();
        if now.violated().is_empty() {
            ui.weak(format!("Its rule now: {}", now.rule()));
        } else {
            ui.colored_label(
                palette.danger,
                format!(
                    "You broke {} at step {}.",
                    now.violated().join(" and "),
                    now.step() - 1
                ),
            );
        }
        ui.horizontal_wrapped(|ui| {
            if now.violated().is_empty() {
                self.answer(ui, witness);
            }
            if ui
                .add_enabled(
                    !self.replies.is_empty(),
                    eframe::egui::Button::new("Take back"),
                )
                .clicked()
            {
                _ = (self.positions.pop(), self.replies.pop());
            }
        });
        ui.colored_label(palette.danger, &self.error);
    }

    pub fn show(&mut self, ui: &mut Ui, solution: &Solution, palette: &Palette) {
        if let Some(witness) = solution
            .witness
            .as_ref()
            .filter(|_| self.revision != solution.revision)
        {
            let typed = witness.spec().variables(Role::Output).map(|output| {
                output
                    .range()
                    .map_or("0".into(), |(low, _)| format!("{low:#}"))
            });
            *self = Table {
                revision: solution.revision,
                positions: vec![witness.opponent()],
                typed: typed.collect(),
                ..Table::default()
            };
        }
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            solution
                .witness
                .iter()
                .for_each(|witness| self.play(ui, witness, palette));
            ui.separator();
            super::why::code(ui, &solution.story);
            ui.separator();
            solution
                .arena
                .iter()
                .filter_map(|arena| arena.as_ref().err())
                .for_each(|reason| _ = ui.weak(format!("No arena is drawn: {reason}.")));
        });
    }
}
