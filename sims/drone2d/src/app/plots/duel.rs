//! A person's play against a witness, in exact numbers.

use eframe::egui::{Button, Key, TextEdit, Ui};
use windbreak::picture::Chart;
use windbreak::{Opponent, Role, Type, Value, Values, Witness};

use crate::Result;
use crate::app::prose;
use crate::app::theme::Palette;

pub struct Duel {
    witness: Witness,
    /// The play before each step, and after the last.
    positions: Vec<Opponent>,
    replies: Vec<Values>,
    /// What stands in each output's field.
    typed: Vec<String>,
    error: String,
    /// Whether a person has replied, so that the chart is of this play.
    pub has_begun: bool,
    pub chart: Chart,
}

impl Duel {
    pub fn new(witness: &Witness) -> Duel {
        let first = |output: &windbreak::Variable| {
            output
                .range()
                .map_or("0".into(), |(low, _)| format!("{low:#}"))
        };
        let mut duel = Duel {
            positions: vec![witness.opponent()],
            replies: Vec::new(),
            typed: witness.spec().variables(Role::Output).map(first).collect(),
            error: String::new(),
            has_begun: false,
            chart: Chart::new(witness.spec(), ""),
            witness: witness.clone(),
        };
        duel.redraw();
        duel
    }

    fn now(&self) -> &Opponent {
        &self.positions[self.replies.len()]
    }

    fn redraw(&mut self) {
        let mut chart = Chart::new(self.witness.spec(), "Your play against the witness");
        for (step, position) in self.positions.iter().enumerate() {
            let Some(mut values) = position.inputs() else {
                break;
            };
            values.extend(position.state());
            values.extend(self.replies.get(step).cloned().unwrap_or_default());
            values.extend(
                self.positions
                    .get(step + 1)
                    .and_then(Opponent::disturbances)
                    .unwrap_or_default(),
            );
            chart.add_step(&values);
        }
        if !self.now().violated().is_empty() {
            chart.mark_broken(self.now().violated().iter().map(String::as_str));
        }
        self.chart = chart;
    }

    fn reply(&mut self) -> Result<()> {
        let mut outputs = Values::new();
        for (output, text) in self.witness.spec().variables(Role::Output).zip(&self.typed) {
            let value = match output.kind() {
                Type::Bool => Value::Bool(text == "true"),
                _ => Value::Number(text.trim().parse()?),
            };
            outputs.insert(output.name().to_owned(), value);
        }
        let mut next = self.now().clone();
        next.reply(&outputs)?;
        self.positions.push(next);
        self.replies.push(outputs);
        self.has_begun = true;
        self.redraw();
        Ok(())
    }

    /// Says whether Enter was pressed in one.
    fn fields(&mut self, ui: &mut Ui) -> bool {
        let mut is_entered = false;
        for (output, text) in self
            .witness
            .spec()
            .variables(Role::Output)
            .zip(&mut self.typed)
        {
            let mut truth = text == "true";
            if output.kind() != Type::Bool {
                let label = ui.monospace(format!("{} =", output.name()));
                let field = ui
                    .add(TextEdit::singleline(text).desired_width(60.0))
                    .labelled_by(label.id);
                is_entered |= field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
            } else if ui.checkbox(&mut truth, output.name()).changed() {
                *text = truth.to_string();
            }
        }
        is_entered
    }

    fn standing(&self, ui: &mut Ui, palette: &Palette) {
        let now = self.now();
        let Some(inputs) = now.inputs() else {
            let text = format!(
                "You broke `{}` at step {}.",
                now.violated().join("` and `"),
                now.step().saturating_sub(1)
            );
            prose::styled(ui, &text, 14.0, palette.danger);
            return;
        };
        let played: Vec<String> = inputs
            .iter()
            .map(|(name, value)| format!("`{name} = {value}`"))
            .collect();
        let moves = if played.is_empty() {
            "waits for you".into()
        } else {
            format!("plays {}", played.join(", "))
        };
        prose::plain(
            ui,
            &format!("At step {} the environment {moves}.", now.step()),
        );
        prose::styled(
            ui,
            &format!("Its rule now: `{}`", now.rule()),
            13.0,
            palette.faint,
        );
    }

    pub fn show(&mut self, ui: &mut Ui, palette: &Palette) {
        ui.strong("Play against the witness");
        self.standing(ui, palette);
        ui.horizontal_wrapped(|ui| {
            if self.now().violated().is_empty() && (self.fields(ui) | ui.button("Reply").clicked())
            {
                self.error = self
                    .reply()
                    .err()
                    .map(|error| error.to_string())
                    .unwrap_or_default();
            }
            if ui
                .add_enabled(!self.replies.is_empty(), Button::new("Take back"))
                .clicked()
            {
                self.positions.pop();
                self.replies.pop();
                self.redraw();
            }
            if ui
                .add_enabled(self.has_begun, Button::new("Show the story's play"))
                .clicked()
            {
                *self = Duel::new(&self.witness);
            }
        });
        prose::styled(ui, &self.error, 13.0, palette.danger);
    }
}
