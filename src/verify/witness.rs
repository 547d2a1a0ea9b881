//! Proving saved witnesses and shields again.

use std::path::Path;

use windbreak_support::files::read_text;

use crate::certify::{check_region, check_spec, check_witness};
use crate::error::{Error, Result};
use crate::smt::Run;
use crate::spec::stored::MAX_BYTES;
use crate::witness::file::File;
use crate::{Options, Shield, Spec, Witness};

/// A file that does not fit its spec is a false claim, and no mistake of the caller's.
fn invalid(error: Error) -> Error {
    match error {
        Error::Spec(_) | Error::Input(_) => Error::Invalid(error.to_string()),
        other => other,
    }
}

impl Witness {
    /// Reads a saved witness and proves it again. One that fails, was edited, or is for another spec gives
    /// [`Error::Invalid`].
    pub fn from_json(spec: &Spec, json: &str, options: &Options) -> Result<Witness> {
        let (file, intact) = File::read(json)?;
        Run::start(options, |run| {
            if let Some(difference) = spec.difference(&file.spec).map_err(invalid)? {
                return Err(Error::Invalid(format!(
                    "the witness was made for another spec: {difference}"
                )));
            }
            let mut witness = check_witness(run, spec, file.strategy(spec).map_err(invalid)?)?;
            let length = witness.length();
            let observations = witness.observations();
            if length != file.length || observations != file.observations {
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
            if intact.is_some() {
                let named = spec.guarantees().enumerate();
                witness.conflict.guarantees = named
                    .filter(|(_, name)| file.guarantees.iter().any(|own| own == name))
                    .map(|(at, _)| at)
                    .collect();
                witness.shortest = file.shortest;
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

impl Shield {
    /// Proves the shield again, against the spec that it carries.
    pub fn verify(&self, options: &Options) -> Result<()> {
        let region = self.region();
        if !region.closed || region.spec.monitors.has_liveness {
            return Err(Error::Invalid(
                "it is a best-effort shield, which promises nothing".into(),
            ));
        }
        Run::start(options, |run| {
            check_spec(run, &region.spec)?;
            check_region(run, region, region.realizable)
        })
    }
}
