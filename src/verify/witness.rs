//! A saved witness claims its rules, its guarantees, and perhaps that it is shortest.

use std::path::Path;

use windbreak_support::files::read_text;

use crate::certify::{beats, check_shortness, check_spec, check_witness, is_harder, prove};
use crate::error::{Error, Result, Unknown};
use crate::explain::decide_edited;
use crate::proof::{Region, Shortness};
use crate::smt::Run;
use crate::spec::comparisons::unfold;
use crate::spec::stored::MAX_BYTES;
use crate::witness::file::{Certificate, File};
use crate::{Options, Spec, Witness};

/// A file that does not fit its spec is a false claim, and no mistake of the caller's.
fn as_invalid(error: Error) -> Error {
    match error {
        Error::Spec(_) | Error::Input(_) => Error::Invalid(error.to_string()),
        other => other,
    }
}

fn invalid<T>(cause: impl Into<String>) -> Result<T> {
    Err(Error::Invalid(cause.into()))
}

impl Witness {
    /// Reads a saved witness and proves all that it claims. One that fails, was edited, or is for another spec gives
    /// [`Error::Invalid`].
    pub fn from_json(spec: &Spec, json: &str, options: &Options) -> Result<Witness> {
        let opened = File::open(json)?;
        let file: File = opened.read()?;
        Run::start(options, |run| {
            let spec = spec.as_known_to(&file.spec).map_err(as_invalid)?;
            let staged = spec.staged()?;
            let checked =
                || check_witness(run, &staged, file.strategy(&staged).map_err(as_invalid)?);
            let difference = spec.difference(&file.spec).map_err(as_invalid)?;
            let another_spec = |difference: &str| {
                Error::Invalid(format!(
                    "the witness was made for another spec: {difference}"
                ))
            };
            let mut witness = match &difference {
                None => checked()?,
                // Another tool's file may be read better now than when the witness was saved, and still be beaten by it.
                Some(difference) if !spec.is_native() && opened.version == 1 => {
                    checked().map_err(|error| match error {
                        Error::Invalid(_) => another_spec(difference),
                        other => other,
                    })?
                }
                Some(difference) => return Err(another_spec(difference)),
            };
            let length = witness.length();
            let observations = witness.observations();
            if length != file.length || observations != file.observations {
                return invalid(format!(
                    "its rules have length {length} and {observations} observation(s), and the file says otherwise"
                ));
            }
            if opened.is_intact == Some(false) {
                return invalid(
                    "the file was changed after it was saved; to check an edit of your own, remove its \"checksum\"",
                );
            }
            if let Some(names) = &file.guarantees {
                check_guarantees(run, &mut witness, names)?;
            }
            match (file.shortest, &file.certificate) {
                (false, _) => {}
                (true, Some(certificate)) => check_certificate(run, &mut witness, certificate)?,
                (true, None) if opened.version == 1 => {
                    witness.shortest = opened.is_intact.is_some() && difference.is_none()
                }
                (true, None) => {
                    return invalid("it says that it is shortest, and has no certificate of that");
                }
            }
            Ok(witness)
        })
    }

    /// As [`Witness::from_json`], from a file.
    pub fn load(spec: &Spec, path: impl AsRef<Path>, options: &Options) -> Result<Witness> {
        let json = read_text(path.as_ref(), MAX_BYTES)?;
        Witness::from_json(spec, &json, options).map_err(|error| error.about(path.as_ref()))
    }
}

/// Proves that these guarantees have no shield together: by this witness or, as they may be fewer than it needs, by another.
fn check_guarantees(run: &Run, witness: &mut Witness, names: &[String]) -> Result<()> {
    let spec = &witness.spec;
    let mut places = Vec::new();
    for name in names {
        match spec.guarantees().position(|own| own == name) {
            Some(at) => places.push(at),
            None => return invalid(format!("the spec has no guarantee `{name}`")),
        }
    }
    places.sort_unstable();
    places.dedup();
    if !witness.breaks.iter().all(|at| places.contains(at)) && !beats(run, witness, &places)? {
        let decision = decide_edited(run, spec, |parts| {
            parts.guarantees = places
                .iter()
                .map(|&at| parts.guarantees[at].clone())
                .collect();
        })?;
        let decision = decision.unwrap_or_default();
        match decision.is_safe() {
            Some(false) => {}
            Some(true) => return invalid("the guarantees that it names have a shield together"),
            None => return Err(decision.stopped.unwrap_or(Unknown::Timeout).into()),
        }
    }
    witness.conflict.is_minimal = places.len() == 1;
    witness.conflict.guarantees = places;
    Ok(())
}

fn check_certificate(run: &Run, witness: &mut Witness, certificate: &Certificate) -> Result<()> {
    if certificate
        .observations
        .is_some_and(|most| most < witness.observations())
    {
        return invalid("its certificate is about witnesses that look less than it does");
    }
    check_spec(run, &witness.spec)?;
    let region = with_leaves_in_order(
        run,
        certificate.region.read(&witness.spec).map_err(as_invalid)?,
    )?;
    let shortness = Shortness {
        observations: certificate.observations,
        region,
    };
    check_shortness(run, &shortness, witness.rounds()).map_err(|error| match error {
        Error::Invalid(cause) => Error::Invalid(format!(
            "its certificate does not prove it shortest: {cause}"
        )),
        other => other,
    })?;
    witness.shortest = true;
    witness.shortness = Some(shortness.into());
    Ok(())
}

/// The spec may list its formulas in another order than when the file was saved. Each leaf with discs in it gets the
/// saved one that can stand for it, and any other stands for itself.
fn with_leaves_in_order(run: &Run, region: Region) -> Result<Region> {
    let facts = prove(run, &region.lemmas)?;
    let mut leaves = Vec::new();
    for (at, (leaf, side)) in region.spec.monitors.leaves.iter().enumerate() {
        let mut own = unfold(leaf);
        for saved in region.leaves.get(at).into_iter().chain(&region.leaves) {
            if leaf.degree() > 1 && is_harder(run, saved, leaf, *side, &facts)? {
                own = saved.clone();
                break;
            }
        }
        leaves.push(own);
    }
    Ok(Region { leaves, ..region })
}
