//! Reading text as people save it, and writing files atomically.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tempfile::NamedTempFile;

use crate::{Error, Result};

/// Reads a text file of at most `max_bytes` in UTF-8, UTF-16 or Windows-1252, with any line endings.
///
/// The result has `\n` line ends, no byte-order mark, and plain spaces in place of no-break ones.
pub fn read_text(path: &Path, max_bytes: usize) -> Result<String> {
    let fail =
        |cause: &dyn std::fmt::Display| Error(format!("cannot read {}: {cause}", path.display()));
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(max_bytes as u64 + 1).read_to_end(&mut bytes))
        .map_err(|e| fail(&e))?;
    if bytes.len() > max_bytes {
        return Err(fail(&format!(
            "it is larger than the limit of {} MiB",
            max_bytes >> 20
        )));
    }
    decode(&bytes).map_err(|cause| fail(&cause))
}

fn decode(bytes: &[u8]) -> std::result::Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess_encoding(bytes), 0));
    match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(text) if !text.contains('\0') => Ok(tidy(&text)),
        _ => Err("it is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8".into()),
    }
}

/// For text with no byte-order mark. In UTF-16, every other byte of a Latin letter is zero.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    let is_mostly_zero = |offset: usize| {
        let every_other = bytes.iter().skip(offset).step_by(2);
        every_other.filter(|&&byte| byte == 0).count() * 4 > bytes.len()
    };
    if is_mostly_zero(1) {
        UTF_16LE
    } else if is_mostly_zero(0) {
        UTF_16BE
    } else if std::str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// Normalises line ends and the invisible characters that editors and word processors add.
pub fn tidy(text: &str) -> String {
    let plain = |c: char| match c {
        '\r' => Some('\n'),
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{3000}' => Some(' '),
        '\u{feff}' | '\u{200b}' | '\u{2060}' | '\u{1a}' => None,
        _ => Some(c),
    };
    text.replace("\r\n", "\n")
        .chars()
        .filter_map(plain)
        .collect()
}

/// Writes a file so that a reader sees the old contents or the new, never a part.
pub fn write_atomic(path: &Path, contents: &[u8]) -> Result<()> {
    write_together(&[(path, contents)])
}

/// As [`write_atomic`], for files that belong together. None is replaced until all have been written.
pub fn write_together(files: &[(&Path, &[u8])]) -> Result<()> {
    let failed = |path: &Path, cause: std::io::Error| {
        Error(format!("cannot write {}: {cause}", path.display()))
    };
    let mut drafts = Vec::new();
    for &(path, contents) in files {
        drafts.extend(draft(path, contents).map_err(|cause| failed(path, cause))?);
    }
    for (draft, target) in drafts {
        draft
            .persist(&target)
            .map_err(|cause| failed(&target, cause.error))?;
    }
    Ok(())
}

/// A file with these contents beside the one that it is to replace, and that one's path.
fn draft(path: &Path, contents: &[u8]) -> std::io::Result<Option<(NamedTempFile, PathBuf)>> {
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let existing = target.metadata().ok();
    if existing.as_ref().is_some_and(|file| !file.is_file()) {
        // A device or a pipe cannot be replaced, only written to.
        return std::fs::write(path, contents).map(|()| None);
    }
    let folder = target
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let mut draft = tempfile::Builder::new()
        .prefix(".draft")
        .make_in(folder.unwrap_or(Path::new(".")), |name| {
            File::create_new(name)
        })?;
    draft.write_all(contents)?;
    if let Some(file) = existing {
        draft.as_file().set_permissions(file.permissions())?;
    }
    Ok(Some((draft, target)))
}

/// Makes a folder, and those above it, unless it is there.
pub fn make_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .map_err(|e| Error(format!("cannot make {}: {e}", folder.display())))
}
