//! Finding Z3's shared library, and pointing the `z3` crate at it. `build.rs` says why it is not linked.

use std::ffi::c_void;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering};

use libloading::Library;

use crate::error::{Error, Result};

/// The oldest Z3 that `z3-sys` supports.
const OLDEST: [u32; 3] = [4, 13, 3];

/// The names that `z3-sys` imports, one to a line.
const SYMBOLS: &str = include_str!("symbols.txt");
/// Room for them all, and for those that later releases add.
const SLOTS: usize = 1024;

/// For each symbol, its address in the loaded library.
static TABLE: [AtomicPtr<c_void>; SLOTS] =
    [const { AtomicPtr::new(unbound as *mut c_void) }; SLOTS];

std::arch::global_asm!(include_str!(concat!(env!("OUT_DIR"), "/jumps.s")), table = sym TABLE);

extern "C" fn unbound() {
    panic!("a Z3 function was called before Windbreak had loaded a Z3 that has it");
}

static PREFERRED: OnceLock<PathBuf> = OnceLock::new();

/// Names Z3's shared library, or its folder, to try before the usual places. Call it before anything is solved.
pub fn use_z3_from(path: impl Into<PathBuf>) {
    let _ = PREFERRED.set(path.into());
}

/// Loads Z3, once. This must succeed before the `z3` crate is called.
pub(super) fn require() -> Result<()> {
    static LOADED: OnceLock<std::result::Result<Library, String>> = OnceLock::new();
    let Err(cause) = LOADED.get_or_init(search) else {
        return Ok(());
    };
    let [major, minor, patch] = OLDEST;
    Err(Error::Z3(format!(
        "{cause}. Windbreak needs Z3 {major}.{minor}.{patch} or later: run `python3 -m pip install z3-solver`, \
         or set WINDBREAK_Z3 to Z3's shared library or its folder"
    )))
}

fn search() -> std::result::Result<Library, String> {
    if let Some(place) = std::env::var_os("WINDBREAK_Z3").filter(|place| !place.is_empty()) {
        let nothing = format!(
            "WINDBREAK_Z3 is {}, and no Z3 loads from there",
            place.display()
        );
        return bind(place.as_ref())?.ok_or(nothing);
    }
    let preferred = PREFERRED.get().cloned();
    // The checkout that this was built from, while it exists, has the Z3 that scripts/setup installed.
    let pinned = Path::new(env!("CARGO_MANIFEST_DIR")).join(".tools/z3/z3/lib");
    let python = ["python3", "python"].into_iter().filter_map(from_python);
    let system = [
        "libz3.so",
        "libz3.so.4",
        "libz3.dylib",
        "/opt/homebrew/lib/libz3.dylib",
        "libz3.dll",
    ];
    let places = preferred
        .into_iter()
        .chain([pinned])
        .chain(python)
        .chain(system.map(PathBuf::from));
    let mut cause = "Z3 was not found".to_owned();
    for place in places {
        match bind(&place) {
            Ok(Some(library)) => return Ok(library),
            Ok(None) => {}
            Err(reason) => cause = reason,
        }
    }
    Err(cause)
}

/// Fills the table from the library at `place`. `Ok(None)` if nothing loads from there.
fn bind(place: &Path) -> std::result::Result<Option<Library>, String> {
    let file = if place.is_dir() {
        place.join(format!("libz3.{}", std::env::consts::DLL_EXTENSION))
    } else {
        place.to_owned()
    };
    let Ok(library) = open(&file) else {
        return Ok(None);
    };
    // SAFETY: the address is only stored. `z3-sys` gives it its type when it is called.
    let address =
        |name: &str| unsafe { library.get::<*mut c_void>(name.as_bytes()) }.map(|found| *found);
    if address("Z3_get_version").is_err() {
        return Err(format!("{} is not Z3", file.display()));
    }
    for (slot, name) in TABLE.iter().zip(SYMBOLS.lines()) {
        slot.store(
            address(name).unwrap_or(unbound as *mut c_void),
            Ordering::SeqCst,
        );
    }
    let [mut major, mut minor, mut patch, mut revision] = [0; 4];
    // SAFETY: the call writes four integers.
    unsafe { z3_sys::Z3_get_version(&mut major, &mut minor, &mut patch, &mut revision) };
    if [major, minor, patch] < OLDEST {
        return Err(format!(
            "{} is Z3 {major}.{minor}.{patch}, which is too old",
            file.display()
        ));
    }
    Ok(Some(library))
}

/// Mesa brings the system's older Z3 into a process that has a window. Ours must not bind to its symbols.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn open(file: &Path) -> std::result::Result<Library, libloading::Error> {
    let flags = libc::RTLD_LAZY | libc::RTLD_DEEPBIND;
    // SAFETY: loading Z3 runs only its own initialisers.
    unsafe { libloading::os::unix::Library::open(Some(file), flags) }.map(Library::from)
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn open(file: &Path) -> std::result::Result<Library, libloading::Error> {
    // SAFETY: loading Z3 runs only its own initialisers.
    unsafe { Library::new(file) }
}

fn from_python(interpreter: &str) -> Option<PathBuf> {
    // The first entry of sys.path is the current folder, which must not supply a library.
    let script = "import sys; del sys.path[0]; import importlib.util as u; print(u.find_spec('z3').submodule_search_locations[0])";
    let output = Command::new(interpreter)
        .args(["-c", script])
        .stdin(Stdio::null())
        .output()
        .ok()?;
    output
        .status
        .success()
        .then(|| Path::new(String::from_utf8_lossy(&output.stdout).trim()).join("lib"))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn z3_sys_folder() -> PathBuf {
        let output = Command::new(env!("CARGO"))
            .args(["metadata", "--format-version", "1", "--locked"])
            .output()
            .unwrap();
        let metadata: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let packages = metadata["packages"].as_array().unwrap();
        let z3_sys = packages
            .iter()
            .find(|package| package["name"] == "z3-sys")
            .unwrap();
        Path::new(z3_sys["manifest_path"].as_str().unwrap()).with_file_name("src")
    }

    /// A symbol that is left out would be taken from whatever Z3 the linker finds.
    #[test]
    fn every_import_of_z3_sys_has_a_slot() {
        let ours: BTreeSet<&str> = SYMBOLS.lines().collect();
        assert!(ours.len() <= SLOTS);
        for file in ["generated/functions.rs", "functions_patched.rs"] {
            let text = std::fs::read_to_string(z3_sys_folder().join(file)).unwrap();
            let declared = text
                .lines()
                .filter_map(|line| line.trim().strip_prefix("pub fn "));
            for name in declared.filter_map(|rest| rest.split('(').next()) {
                assert!(ours.contains(name), "add {name} to symbols.txt");
            }
        }
    }
}
