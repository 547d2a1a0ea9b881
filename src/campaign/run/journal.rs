//! What a campaign has finished so far, on disk, so that it can be resumed.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use windbreak_support::files::{make_folder, write_atomic};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::report::{Entry, Outcome};
use crate::error::{Error, Result};

const FILE: &str = "journal.jsonl";

pub(super) fn fingerprint(parts: &[impl std::borrow::Borrow<str>]) -> String {
    format!("{:016x}", xxh3_64(parts.join("\0").as_bytes()))
}

/// Of its contents. Empty if there is no such file.
pub(super) fn file_fingerprint(path: &Path) -> String {
    let mut hasher = Xxh3::new();
    let hashed = path
        .is_file()
        .then(|| std::io::copy(&mut File::open(path)?, &mut hasher));
    match hashed {
        Some(Ok(_)) => format!("{:016x}", hasher.digest()),
        _ => String::new(),
    }
}

pub(super) struct Journal {
    file: Option<File>,
    /// By fingerprint, what the file held when it was opened.
    finished: BTreeMap<String, Entry>,
}

fn line(entry: &Entry) -> String {
    serde_json::to_string(entry).unwrap_or_default() + "\n"
}

fn unwritable(cause: std::io::Error) -> Error {
    Error::input(format!("cannot write the journal: {cause}"))
}

impl Journal {
    /// With no folder it keeps nothing.
    pub fn open(folder: Option<&Path>, resume: bool) -> Result<Journal> {
        let mut finished = BTreeMap::new();
        let Some(folder) = folder else {
            return Ok(Journal {
                file: None,
                finished,
            });
        };
        for inner in ["traces", "failures"] {
            make_folder(&folder.join(inner))?;
        }
        let path = folder.join(FILE);
        let old = if resume {
            std::fs::read(&path).unwrap_or_default()
        } else {
            Vec::new()
        };
        // A line that a crash cut short does not parse, and its scenario runs again. So does one that was in error.
        for text in old.split(|&byte| byte == b'\n') {
            if let Ok(entry) = serde_json::from_slice::<Entry>(text)
                && entry.outcome != Outcome::Error
            {
                finished.insert(entry.fingerprint.clone(), entry);
            }
        }
        write_atomic(
            &path,
            finished.values().map(line).collect::<String>().as_bytes(),
        )?;
        let file = File::options()
            .append(true)
            .open(path)
            .map_err(unwritable)?;
        Ok(Journal {
            file: Some(file),
            finished,
        })
    }

    pub fn finished(&self) -> BTreeMap<String, Entry> {
        self.finished.clone()
    }

    pub fn add(&mut self, entry: &Entry) -> Result<()> {
        match &mut self.file {
            Some(file) if !self.finished.contains_key(&entry.fingerprint) => {
                file.write_all(line(entry).as_bytes()).map_err(unwritable)
            }
            _ => Ok(()),
        }
    }
}
