//! The witness file, version 1. `docs/formats.md` describes it.

use std::path::Path;

use serde::{Deserialize, Serialize};
use windbreak_support::files;

use super::{Rule, Stage, Strategy, Witness};
use crate::error::{Error, Result};
use crate::logic::{Lemma, Substitution};
use crate::smt::Run;
use crate::spec::Role;
use crate::spec::machine::Machine;
use crate::spec::stored::{self, Reader, SavedLemma, SavedTerms};
use crate::{Options, Spec, Values, certify};

const FORMAT: &str = "windbreak-witness";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct File {
    length: usize,
    observations: usize,
    #[serde(default)]
    shortest: bool,
    #[serde(default)]
    guarantees: Vec<String>,
    #[serde(default)]
    start: Values,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    definitions: Vec<(String, String)>,
    stages: Vec<Vec<SavedRule>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    invariant: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    lemmas: Vec<SavedLemma>,
    spec: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct SavedRule {
    when: String,
    moves: Vec<SavedTerms>,
}

impl Witness {
    /// The whole witness as versioned JSON.
    pub fn to_json(&self) -> String {
        let (spec, strategy) = (&self.spec, &self.strategy);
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
            guarantees: self.guarantees().into_iter().map(str::to_owned).collect(),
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
            spec: spec.stored_lines(),
        };
        stored::seal(FORMAT, VERSION, &file)
    }

    /// Writes [`Witness::to_json`] to a file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Ok(files::write_atomic(
            path.as_ref(),
            self.to_json().as_bytes(),
        )?)
    }

    /// Reads a saved witness and proves it again. One that fails, was edited, or is for another spec gives
    /// [`Error::Invalid`].
    pub fn from_json(spec: &Spec, json: &str, options: &Options) -> Result<Witness> {
        let (file, intact): (File, _) = stored::unseal(FORMAT, VERSION, json)?;
        let invalid = |error: Error| match error {
            Error::Spec(_) | Error::Input(_) => Error::Invalid(error.to_string()),
            other => other,
        };
        Run::start(options, |run| {
            if let Some(difference) = spec.difference(&file.spec).map_err(invalid)? {
                return Err(Error::Invalid(format!(
                    "the witness was made for another spec: {difference}"
                )));
            }
            let mut witness =
                certify::check_witness(run, spec, file.strategy(spec).map_err(invalid)?)?;
            let (length, observations) = (witness.length(), witness.observations());
            if (length, observations) != (file.length, file.observations) {
                return Err(Error::Invalid(format!(
                    "its rules have length {length} and {observations} observation(s), and the file says otherwise"
                )));
            }
            if intact == Some(false) {
                return Err(Error::Invalid(
                    "the file was changed after it was saved; to check an edit of your own, remove its \"checksum\""
                        .into(),
                ));
            }
            // Only the strategy is proved again. The other claims are taken from a file that is as it was saved.
            let conflict: Vec<usize> = (spec.guarantees().enumerate())
                .filter(|(_, name)| file.guarantees.iter().any(|own| own == name))
                .map(|(at, _)| at)
                .collect();
            if intact.is_some() {
                (witness.shortest, witness.conflict.0) = (file.shortest, conflict);
            }
            Ok(witness)
        })
    }

    /// As [`Witness::from_json`], from a file.
    pub fn load(spec: &Spec, path: impl AsRef<Path>, options: &Options) -> Result<Witness> {
        Witness::from_json(
            spec,
            &files::read_text(path.as_ref(), stored::MAX_BYTES)?,
            options,
        )
        .map_err(|error| error.about(path.as_ref()))
    }
}

impl File {
    fn strategy(&self, spec: &Spec) -> Result<Strategy> {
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
