//! A region as the fields of a saved file. `docs/formats.md` describes them.

use serde::{Deserialize, Serialize};

use super::region::{Piece, Region};
use crate::error::{Error, Result};
use crate::logic::print::Printer;
use crate::logic::{Cube, Expr, Lemma};
use crate::spec::stored::{Reader, SavedLemma, SavedTerms};
use crate::{Margin, Role, Spec};

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedRegion {
    definitions: Vec<(String, String)>,
    leaves: Vec<String>,
    invariant: String,
    pieces: Vec<SavedPiece>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    estimated_from: Option<usize>,
    responses: Vec<SavedTerms>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    dead_ends: Vec<String>,
    lemmas: Vec<SavedLemma>,
}

#[derive(Serialize, Deserialize)]
struct SavedPiece {
    level: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    superseded: Option<usize>,
    guarantee: String,
    when: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    shadow: Option<String>,
}

fn misfit() -> Error {
    Error::input("the file is damaged: its region does not fit its spec")
}

impl SavedRegion {
    pub fn new(region: &Region) -> SavedRegion {
        let spec = &region.spec;
        let mut roots = region.leaves.clone();
        roots.extend(region.pieces.iter().map(|piece| piece.cube.expr()));
        for response in &region.responses {
            roots.extend(
                spec.vars(Role::Output)
                    .iter()
                    .filter_map(|var| response.get(var).cloned()),
            );
        }
        roots.extend(region.lemmas.iter().flat_map(Lemma::facts).cloned());
        roots.push(region.invariant.clone());
        let (printer, definitions) = spec.stored_printer(&roots);
        SavedRegion {
            definitions,
            leaves: region
                .leaves
                .iter()
                .map(|leaf| printer.text(leaf))
                .collect(),
            invariant: printer.text(&region.invariant),
            pieces: region
                .pieces
                .iter()
                .map(|piece| SavedPiece::new(piece, spec, &printer))
                .collect(),
            estimated_from: region.estimated_from,
            responses: region
                .responses
                .iter()
                .map(|response| spec.stored_terms(&printer, response))
                .collect(),
            dead_ends: region
                .dead_ends
                .iter()
                .map(|cube| printer.text(&cube.expr()))
                .collect(),
            lemmas: region
                .lemmas
                .iter()
                .map(|lemma| lemma.saved(&printer))
                .collect(),
        }
    }

    /// A region with no margin, which is not claimed to be closed.
    pub fn read(&self, spec: &Spec) -> Result<Region> {
        let reader = Reader::new(spec, &self.definitions)?;
        let of_state = |text: &str| {
            let formula = reader.formula(text)?;
            let fits = formula
                .vars()
                .iter()
                .all(|&var| spec.role(var) == Role::State);
            fits.then_some(formula).ok_or_else(misfit)
        };
        let cube = |text: &String| Cube::of(&of_state(text)?).ok_or_else(misfit);
        let mut pieces = Vec::new();
        for saved in &self.pieces {
            if saved.level == 0 || saved.level > usize::MAX / 2 {
                return Err(misfit());
            }
            pieces.push(Piece {
                cube: cube(&saved.when)?,
                level: saved.level,
                superseded: saved.superseded,
                guarantee: spec
                    .guarantees()
                    .position(|name| name == saved.guarantee)
                    .ok_or_else(misfit)?,
                shadow: of_state(saved.shadow.as_deref().unwrap_or("false"))?,
            });
        }
        let mut responses = Vec::new();
        for saved in &self.responses {
            responses.push(reader.terms(spec, Role::Output, saved)?);
        }
        Ok(Region {
            spec: spec.clone(),
            leaves: reader.formulas(&self.leaves)?,
            lemmas: reader.lemmas(&self.lemmas)?,
            margin: Margin::default(),
            invariant: of_state(&self.invariant)?,
            pieces,
            estimated_from: self.estimated_from,
            responses,
            dead_ends: self.dead_ends.iter().map(cube).collect::<Result<_>>()?,
            closed: false,
            realizable: false,
        })
    }
}

impl SavedPiece {
    fn new(piece: &Piece, spec: &Spec, printer: &Printer) -> SavedPiece {
        let has_shadow = piece.shadow != Expr::truth(false);
        SavedPiece {
            level: piece.level,
            superseded: piece.superseded,
            guarantee: spec.parts.guarantees[piece.guarantee].name.clone(),
            when: printer.text(&piece.cube.expr()),
            shadow: has_shadow.then(|| printer.text(&piece.shadow)),
        }
    }
}
