//! The shield file, version 1. `docs/formats.md` describes it.

use std::path::Path;

use serde::{Deserialize, Serialize};
use windbreak_support::files;

use super::Shield;
use crate::error::{Error, Result};
use crate::logic::{Cube, Expr, Lemma};
use crate::proof::{Piece, Region};
use crate::spec::limits::on_deep_stack;
use crate::spec::stored::{self, Reader, SavedLemma, SavedTerms};
use crate::{Margin, Role, Spec};

const FORMAT: &str = "windbreak-shield";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct File {
    realizable: bool,
    closed: bool,
    margin: Margin,
    spec: Vec<String>,
    definitions: Vec<(String, String)>,
    leaves: Vec<String>,
    invariant: String,
    pieces: Vec<SavedPiece>,
    responses: Vec<SavedTerms>,
    lemmas: Vec<SavedLemma>,
}

#[derive(Serialize, Deserialize)]
struct SavedPiece {
    level: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    superseded: Option<usize>,
    guarantee: String,
    when: String,
}

impl Shield {
    /// The shield, with its spec and without its present state, as versioned JSON.
    pub fn to_json(&self) -> String {
        let region = &self.layout.region;
        let spec = self.spec();
        let pieces: Vec<Expr> = region
            .pieces
            .iter()
            .map(|piece| piece.cube.expr())
            .collect();
        let terms = region
            .responses
            .iter()
            .flat_map(|response| response.values());
        let facts = region.lemmas.iter().flat_map(Lemma::facts);
        let roots: Vec<Expr> = region
            .leaves
            .iter()
            .chain(&pieces)
            .chain(terms)
            .chain(facts)
            .chain([&region.invariant])
            .cloned()
            .collect();
        let (printer, definitions) = spec.stored_printer(&roots);
        let piece = |(piece, when): (&Piece, &Expr)| SavedPiece {
            level: piece.level,
            superseded: piece.superseded,
            guarantee: spec.parts.guarantees[piece.guarantee].name.clone(),
            when: printer.text(when),
        };
        let file = File {
            realizable: region.realizable,
            closed: region.closed,
            margin: region.margin.clone(),
            spec: spec.own_lines(),
            definitions,
            leaves: region
                .leaves
                .iter()
                .map(|leaf| printer.text(leaf))
                .collect(),
            invariant: printer.text(&region.invariant),
            pieces: region.pieces.iter().zip(&pieces).map(piece).collect(),
            responses: region
                .responses
                .iter()
                .map(|response| spec.stored_terms(&printer, response))
                .collect(),
            lemmas: region
                .lemmas
                .iter()
                .map(|lemma| lemma.saved(&printer))
                .collect(),
        };
        stored::seal(FORMAT, VERSION, &file)
    }

    /// Writes [`Shield::to_json`] to a file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Ok(files::write_atomic(
            path.as_ref(),
            self.to_json().as_bytes(),
        )?)
    }

    /// Reads a saved shield, with no solving. The checksum catches damage; against forgery, use `verify`.
    pub fn from_json(json: &str) -> Result<Shield> {
        let (file, intact): (File, _) = stored::unseal(FORMAT, VERSION, json)?;
        if intact != Some(true) {
            return Err(Error::input(
                "the shield is damaged: its checksum does not match; make it again with `windbreak synth`",
            ));
        }
        Shield::new(on_deep_stack(|| file.region(), || ())??)
    }

    /// As [`Shield::from_json`], from a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Shield> {
        Shield::from_json(&files::read_text(path.as_ref(), stored::MAX_BYTES)?)
            .map_err(|error| error.about(path.as_ref()))
    }

    /// Fails unless the shield was made for this spec, with these constants.
    pub fn require_spec(&self, spec: &Spec) -> Result<()> {
        let same_order = [Role::Input, Role::Output, Role::State]
            .into_iter()
            .all(|role| {
                spec.variables(role)
                    .map(|v| v.name())
                    .eq(self.spec().variables(role).map(|v| v.name()))
            });
        match on_deep_stack(|| spec.difference(&self.spec().own_lines()), || ())?? {
            Some(difference) => Err(Error::input(format!(
                "the shield was made for another spec: {difference}"
            ))),
            None if !same_order => Err(Error::input(
                "the shield was made for a spec that declares its variables in another order",
            )),
            None => Ok(()),
        }
    }
}

impl File {
    fn region(&self) -> Result<Region> {
        let spec = Spec::from_stored(&self.spec)?;
        let reader = Reader::new(&spec, &self.definitions)?;
        let damaged = || Error::input("the shield is damaged: its region does not fit its spec");
        let of_state = |text: &str| {
            reader.formula(text).and_then(|f| {
                if f.vars().iter().all(|&var| spec.role(var) == Role::State) {
                    Ok(f)
                } else {
                    Err(damaged())
                }
            })
        };
        let piece = |saved: &SavedPiece| {
            let guarantee = spec
                .guarantees()
                .position(|name| name == saved.guarantee)
                .ok_or_else(damaged)?;
            Ok(Piece {
                cube: Cube::of(&of_state(&saved.when)?).ok_or_else(damaged)?,
                level: saved.level,
                superseded: saved.superseded,
                guarantee,
            })
        };
        if self.leaves.len() != spec.monitors.leaves.len() || (self.realizable && !self.closed) {
            return Err(damaged());
        }
        Ok(Region {
            leaves: reader.formulas(&self.leaves)?,
            lemmas: reader.lemmas(&self.lemmas)?,
            margin: self.margin.clone(),
            invariant: of_state(&self.invariant)?,
            pieces: self.pieces.iter().map(piece).collect::<Result<_>>()?,
            responses: self
                .responses
                .iter()
                .map(|response| reader.terms(&spec, Role::Output, response))
                .collect::<Result<_>>()?,
            closed: self.closed,
            realizable: self.realizable,
            spec: spec.clone(),
        })
    }
}
