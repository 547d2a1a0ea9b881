//! Lets the `z3` crate run on a Z3 that is loaded when first needed.
//!
//! Linking Z3 would tie each executable, those of our users included, to one path and one version of it, and a
//! missing Z3 would stop even a saved shield from starting. So each symbol that `z3-sys` imports is defined here as a
//! jump through a table, which `src/smt/library.rs` fills. Windows calls this delay loading.

use std::fmt::Write;
use std::path::PathBuf;

const SYMBOLS: &str = "src/smt/symbols.txt";
const EMPTY_ARCHIVE: &str = "!<arch>\n";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={SYMBOLS}");
    if std::env::var_os("CARGO_FEATURE_SOLVER").is_none() {
        return Ok(());
    }
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    let arch = std::env::var("CARGO_CFG_TARGET_ARCH")?;
    let os = std::env::var("CARGO_CFG_TARGET_OS")?;

    let mut assembly = String::new();
    for (slot, symbol) in std::fs::read_to_string(SYMBOLS)?.lines().enumerate() {
        writeln!(
            assembly,
            "{}\n{}",
            label(&os, symbol),
            jump(&arch, &os, slot)?
        )?;
    }
    std::fs::write(out.join("jumps.s"), assembly)?;

    // `z3-sys` asks the linker for the library by name, though nothing is left to take from it.
    for name in ["libz3.a", "libz3.lib"] {
        std::fs::write(out.join(name), EMPTY_ARCHIVE)?;
    }
    println!("cargo::rustc-link-search=native={}", out.display());
    Ok(())
}

/// The symbol is hidden, so that another Z3 in the process, such as Mesa's, never binds to it.
fn label(os: &str, symbol: &str) -> String {
    match os {
        "macos" => format!(".globl _{symbol}\n.private_extern _{symbol}\n_{symbol}:"),
        "windows" => format!(".globl {symbol}\n{symbol}:"),
        _ => format!(".globl {symbol}\n.hidden {symbol}\n{symbol}:"),
    }
}

/// Jumps to the address in the table's slot, and leaves the arguments as they are.
fn jump(arch: &str, os: &str, slot: usize) -> Result<String, String> {
    let place = format!("{{table}}+{}", 8 * slot);
    match (arch, os) {
        ("x86_64", _) => Ok(format!("jmp qword ptr [rip+{place}]")),
        ("aarch64", "macos") => Ok(format!(
            "adrp x16, ({place})@PAGE\nldr x16, [x16, ({place})@PAGEOFF]\nbr x16"
        )),
        ("aarch64", _) => Ok(format!(
            "adrp x16, {place}\nldr x16, [x16, :lo12:{place}]\nbr x16"
        )),
        _ => Err(format!(
            "the solver runs on x86-64 and AArch64; for {arch}, set `default-features = false` and load saved shields"
        )),
    }
}
