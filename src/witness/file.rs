//! The witness file. `docs/formats.md` describes it.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Witness;
use crate::error::Result;
use crate::logic::{Lemma, Substitution};
use crate::proof::saved::SavedRegion;
use crate::proof::{Rule, Stage, Strategy};

use crate::spec::Role;
use crate::spec::machine::Machine;
use crate::spec::stored::{self, Reader, SavedLemma, SavedTerms};
use crate::{Spec, Values};

const FORMAT: &str = "windbreak-witness";
const VERSION: u64 = 2;

#[derive(Serialize, Deserialize)]
pub(crate) struct File {
    pub length: usize,
    pub observations: usize,
    #[serde(default)]
    pub shortest: bool,
    pub guarantees: Option<Vec<String>>,
    #[serde(default)]
    start: Values,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    definitions: Vec<(String, String)>,
    stages: Vec<Vec<SavedRule>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    invariant: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    lemmas: Vec<SavedLemma>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub certificate: Option<Certificate>,
    pub spec: Vec<String>,
}

/// What proves the witness shortest.
#[derive(Serialize, Deserialize)]
pub(crate) struct Certificate {
    pub observations: Option<usize>,
    pub region: SavedRegion,
}

#[derive(Serialize, Deserialize)]
struct SavedRule {
    when: String,
    moves: Vec<SavedTerms>,
}

impl Witness {
    /// The whole witness as versioned JSON.
    pub fn to_json(&self) -> String {
        let spec = &self.spec;
        let strategy = &self.strategy;
        let inputs = spec.vars(Role::Input);
        let rules = strategy.stages.iter().flat_map(|stage| &stage.rules);
        let terms = rules.flat_map(|rule| {
            rule.moves
                .iter()
                .flat_map(|moves| inputs.iter().map(|var| &moves[var]))
                .chain([&rule.when])
        });
        let facts = strategy.lemmas.iter().flat_map(Lemma::facts);
        let (printer, definitions) = spec.stored_printer(
            &terms
                .chain(facts)
                .chain([&strategy.invariant])
                .cloned()
                .collect::<Vec<_>>(),
        );
        let moves = |moves: &Substitution| spec.stored_terms(&printer, moves);
        let rule = |rule: &Rule| SavedRule {
            when: printer.text(&rule.when),
            moves: rule.moves.iter().map(moves).collect(),
        };
        let file = File {
            length: self.length(),
            observations: self.observations(),
            shortest: self.shortest,
            guarantees: Some(self.guarantees().into_iter().map(str::to_owned).collect()),
            certificate: self.shortness.as_ref().map(|shortness| Certificate {
                observations: shortness.observations,
                region: SavedRegion::new(&shortness.region),
            }),
            start: self.start(),
            definitions,
            stages: strategy
                .stages
                .iter()
                .map(|stage| stage.rules.iter().map(rule).collect())
                .collect(),
            invariant: (strategy.invariant.as_truth() != Some(true))
                .then(|| printer.text(&strategy.invariant)),
            lemmas: strategy
                .lemmas
                .iter()
                .map(|lemma| lemma.saved(&printer))
                .collect(),
            spec: spec.origin().stored_lines(),
        };
        // Only version 1 can say "shortest" without a certificate.
        let version = if self.shortest && !self.has_certificate() {
            1
        } else {
            VERSION
        };
        stored::seal(FORMAT, version, &file)
    }

    /// Writes [`Witness::to_json`] to a file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        stored::save(path.as_ref(), &self.to_json())
    }
}

impl File {
    pub fn open(json: &str) -> Result<stored::Opened> {
        stored::unseal(FORMAT, VERSION, json)
    }

    pub fn strategy(&self, spec: &Spec) -> Result<Strategy> {
        let reader = Reader::new(spec, &self.definitions)?;
        let rule = |saved: &SavedRule| {
            let moves = saved
                .moves
                .iter()
                .map(|moves| reader.terms(spec, Role::Input, moves));
            Ok(Rule {
                when: reader.formula(&saved.when)?,
                moves: moves.collect::<Result<_>>()?,
            })
        };
        let stage = |rules: &Vec<SavedRule>| {
            Ok(Stage {
                rules: rules.iter().map(rule).collect::<Result<_>>()?,
            })
        };
        Ok(Strategy {
            start: Machine::exact(spec).begin(&spec.point(Role::State, &self.start, true)?),
            invariant: reader.formula(self.invariant.as_deref().unwrap_or("true"))?,
            lemmas: reader.lemmas(&self.lemmas)?,
            stages: self.stages.iter().map(stage).collect::<Result<_>>()?,
        })
    }
}
