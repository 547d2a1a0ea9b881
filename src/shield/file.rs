//! The shield file. `docs/formats.md` describes it.

use std::path::Path;

use serde::{Deserialize, Serialize};
use windbreak_support::files;

use super::Shield;
use crate::error::{Error, Result};
use crate::predictive::search::upgrade::upgrade;
use crate::proof::Region;
use crate::proof::predictive::{Certificate, Claim};
use crate::proof::saved::SavedRegion;
use crate::spec::limits::on_deep_stack;
use crate::spec::stored;
use crate::{Margin, Role, Spec};

const FORMAT: &str = "windbreak-shield";
pub(super) const VERSION: u64 = 3;
/// A shield from the game needs nothing later, so it is saved as this.
#[cfg(feature = "solver")]
pub(super) const GAME_VERSION: u64 = 2;
/// Version 1 does not say which pieces are extrapolated. It had none below this level.
const FIRST_ESTIMATE_IN_VERSION_1: usize = 96;

#[derive(Serialize, Deserialize)]
struct Head {
    realizable: bool,
    closed: bool,
    margin: Margin,
    spec: Vec<String>,
}

#[derive(Serialize)]
struct Whole {
    #[serde(flatten)]
    head: Head,
    #[serde(flatten)]
    region: Option<SavedRegion>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plans: Option<Certificate>,
}

#[derive(Deserialize)]
struct Predictive {
    plans: Option<Certificate>,
}

impl Shield {
    /// The shield, with its spec and without its present state, as versioned JSON.
    pub fn to_json(&self) -> String {
        let head = Head {
            realizable: self.is_realizable(),
            closed: self.is_closed(),
            margin: self.margin().clone(),
            spec: self.spec().own_lines(),
        };
        stored::seal(
            FORMAT,
            self.shared.version,
            &Whole {
                head,
                region: self.game().map(|(region, _)| SavedRegion::new(region)),
                plans: self.claim().map(Claim::saved),
            },
        )
    }

    /// Writes [`Shield::to_json`] to a file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        stored::save(path.as_ref(), &self.to_json())
    }

    /// Reads a saved shield, with no solving. The checksum catches damage; against forgery, use `verify`.
    pub fn from_json(json: &str) -> Result<Shield> {
        let opened = stored::unseal(FORMAT, VERSION, json)?;
        if opened.is_intact != Some(true) {
            return Err(Error::input(
                "the shield is damaged: its checksum does not match; make it again with `windbreak synth`",
            ));
        }
        let head: Head = opened.read()?;
        if let Predictive {
            plans: Some(certificate),
        } = opened.read()?
        {
            let read = || {
                let mut claim = Claim::read(
                    Spec::from_stored(&head.spec)?,
                    head.margin.clone(),
                    certificate,
                )?;
                if opened.version < 3 {
                    upgrade(&mut claim)?;
                }
                Ok(claim) as Result<Claim>
            };
            return Shield::from_claim(on_deep_stack(read, || ())??);
        }
        let saved: SavedRegion = opened.read()?;
        let mut region = on_deep_stack(|| head.region(&saved), || ())??;
        if opened.version == 1 {
            region.estimated_from = Some(FIRST_ESTIMATE_IN_VERSION_1);
        }
        Shield::of_game(region, opened.version)
    }

    /// As [`Shield::from_json`], from a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Shield> {
        Shield::from_json(&files::read_text(path.as_ref(), stored::MAX_BYTES)?)
            .map_err(|error| error.about(path.as_ref()))
    }

    /// Fails unless the shield was made for this spec, with these constants.
    pub fn require_spec(&self, spec: &Spec) -> Result<()> {
        let spec = &on_deep_stack(|| spec.as_known_to(&self.spec().own_lines()), || ())??;
        let same_order = [Role::Input, Role::Output, Role::Disturbance, Role::State]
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

impl Head {
    fn region(&self, saved: &SavedRegion) -> Result<Region> {
        let region = saved.read(&Spec::from_stored(&self.spec)?.staged()?)?;
        if region.leaves.len() != region.spec.monitors.leaves.len()
            || (self.realizable && !self.closed)
        {
            return Err(Error::input(
                "the shield is damaged: its region does not fit its spec",
            ));
        }
        Ok(Region {
            margin: self.margin.clone(),
            closed: self.closed,
            realizable: self.realizable,
            ..region
        })
    }
}
