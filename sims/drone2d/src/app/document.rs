//! The one text that every control edits. While it is unsaved a draft of it is kept on disk, so nothing can lose it.

use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use windbreak::Source;
use windbreak::campaign::Scenario;
use windbreak_support::files::{make_folder, read_text, write_atomic};

use crate::Result;
use crate::arena::Arena;

const MAX_BYTES: usize = 4 << 20;

pub struct Document {
    pub text: String,
    /// The file that Save writes, if the text is that file's own.
    pub path: Option<PathBuf>,
    /// The text as it was opened or last saved.
    saved: String,
    draft: PathBuf,
}

/// Where drafts go: under `XDG_STATE_HOME`, or its usual place.
pub fn drafts_folder() -> PathBuf {
    let state = std::env::var_os("XDG_STATE_HOME")
        .map(PathBuf::from)
        .or(std::env::home_dir().map(|home| home.join(".local/state")));
    state
        .unwrap_or_else(std::env::temp_dir)
        .join("windbreak/drafts")
}

/// The drafts in the folder, newest first.
pub fn drafts(folder: &Path) -> Vec<PathBuf> {
    let mut files: Vec<PathBuf> = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.extension().is_some_and(|ending| ending == "wb"))
        .collect();
    files.sort_by(|a, b| b.cmp(a));
    files
}

impl Document {
    /// Includes and overrides are written into the text, which then is no longer the file's. A `.wb` file with
    /// faults is opened as it is, to be mended.
    pub fn open(scenario: &Scenario, drafts: &Path) -> Result<Document> {
        let file = scenario
            .spec
            .as_ref()
            .map(|name| scenario.folder.join(name))
            .filter(|file| {
                file.is_file()
                    && file
                        .extension()
                        .is_some_and(|ending| ending.eq_ignore_ascii_case("wb"))
            });
        let own = file
            .as_deref()
            .map(|file| read_text(file, MAX_BYTES))
            .transpose()?;
        let text = match (scenario.read_spec::<Arena>(), &own) {
            (Err(crate::Error::Spec(_)), Some(own)) => own.clone(),
            (read, _) => read?.text(),
        };
        let stamp = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_micros();
        Ok(Document {
            path: file.filter(|_| own.as_ref() == Some(&text)),
            saved: text.clone(),
            text,
            draft: drafts.join(format!("{stamp}.wb")),
        })
    }

    pub fn source_of(&self, text: &str) -> Source {
        Source::new(
            self.path
                .as_ref()
                .map_or("spec.wb".into(), |path| path.with_extension("wb")),
            text,
        )
    }

    pub fn is_unsaved(&self) -> bool {
        self.text != self.saved
    }

    pub fn keep_draft(&self) -> Result<()> {
        if !self.is_unsaved() {
            let _ = std::fs::remove_file(&self.draft);
            return Ok(());
        }
        if let Some(folder) = self.draft.parent() {
            make_folder(folder)?;
        }
        Ok(write_atomic(&self.draft, self.text.as_bytes())?)
    }

    pub fn save(&mut self, path: &Path) -> Result<()> {
        write_atomic(path, self.text.as_bytes())?;
        self.path = Some(path.into());
        self.saved = self.text.clone();
        self.keep_draft()
    }
}
