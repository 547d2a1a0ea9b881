//! A shield compiled to C, built with `harness.c`, and run as a process of its own.

use std::io::{BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use tempfile::TempDir;
use windbreak::{Role, Shield, Status};

use crate::flight::Guardian;

const WARNINGS: &str =
    "-std=c99 -pedantic -Wall -Wextra -Wshadow -Wconversion -Wdouble-promotion -Wvla -Werror";
pub const GCC: &str = "gcc -O2";
pub const CORTEX_M: &str = "arm-none-eabi-gcc -Os -mcpu=cortex-m4 -mthumb";
const BOARD: &str = "--specs=rdimon.specs -Wl,--section-start=.vectors=0";
const QEMU: &str =
    "qemu-system-arm -M mps2-an386 -display none -monitor none -serial none -semihosting -kernel";

/// What the harness is asked. Each is sent as its number, and then its values.
#[derive(Clone, Copy)]
pub enum Call {
    Reset,
    Disturb,
    Measure,
    Step,
    Flush,
}

pub fn encode(call: Call, values: &[f64]) -> Vec<u8> {
    let all = [f64::from(call as u8)]
        .into_iter()
        .chain(values.iter().copied());
    all.flat_map(f64::to_le_bytes).collect()
}

pub fn decode(bytes: &[u8]) -> Vec<f64> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|other| f64::from_le_bytes(*other))
        .collect()
}

/// A command from words, which is stopped after half an hour.
pub fn command(words: &str, folder: &Path) -> Command {
    let mut command = Command::new("timeout");
    command
        .arg("30m")
        .args(words.split_whitespace())
        .current_dir(folder);
    command
}

/// Its output, or what it complains of.
pub fn run(words: &str, folder: &Path) -> Result<String, String> {
    let output = command(words, folder).output().unwrap();
    if output.status.success() {
        Ok(String::from_utf8_lossy(&output.stdout).into())
    } else {
        Err(format!(
            "{words}: {}",
            String::from_utf8_lossy(&output.stderr)
        ))
    }
}

/// Builds with every warning an error. `rest` has the files.
pub fn build(compiler: &str, rest: &str, folder: &Path) {
    run(&format!("{compiler} {WARNINGS} {rest}"), folder)
        .unwrap_or_else(|complaint| panic!("{complaint}"));
}

/// A folder with `shield.h` and `shield.c`.
pub fn printed(shield: &Shield, prefix: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let files = shield.to_c(prefix).unwrap();
    std::fs::write(folder.path().join("shield.h"), files.header).unwrap();
    std::fs::write(folder.path().join("shield.c"), files.source).unwrap();
    folder
}

pub struct Compiled {
    shield: Shield,
    /// It has the program, as `harness`.
    pub folder: TempDir,
    child: Child,
    replies: BufReader<ChildStdout>,
    unsent: Vec<u8>,
}

impl Compiled {
    /// `compiler` has its flags. For [`CORTEX_M`] the program runs under QEMU.
    pub fn new(shield: &Shield, compiler: &str) -> Compiled {
        let folder = printed(shield, "wb");
        std::fs::write(folder.path().join("harness.c"), include_str!("harness.c")).unwrap();
        let (board, runner) = if compiler == CORTEX_M {
            (BOARD, QEMU)
        } else {
            ("", "")
        };
        build(
            compiler,
            &format!("{board} harness.c shield.c -lm -o harness"),
            folder.path(),
        );
        let mut runner = command(&format!("{runner} ./harness"), folder.path());
        let mut child = runner
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let replies = BufReader::new(child.stdout.take().unwrap());
        let mut compiled = Compiled {
            shield: shield.clone(),
            folder,
            child,
            replies,
            unsent: Vec::new(),
        };
        assert!(
            compiled.reply(1)[0] > 0.0,
            "the size of its memory comes first"
        );
        compiled
    }

    fn reply(&mut self, count: usize) -> Vec<f64> {
        self.unsent.extend(encode(Call::Flush, &[]));
        self.child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(&self.unsent)
            .unwrap();
        self.unsent.clear();
        let mut bytes = vec![0; 8 * count];
        self.replies
            .read_exact(&mut bytes)
            .expect("the compiled shield has stopped");
        decode(&bytes)
    }
}

impl Guardian for Compiled {
    fn shield(&self) -> &Shield {
        &self.shield
    }

    fn reset(&mut self) {
        self.unsent.extend(encode(Call::Reset, &[]));
    }

    fn disturb(&mut self, disturbances: &[f64]) {
        self.unsent.extend(encode(Call::Disturb, disturbances));
    }

    fn measure(&mut self, state: &[f64]) {
        self.unsent.extend(encode(Call::Measure, state));
    }

    fn step(&mut self, inputs: &[f64], action: &mut [f64]) -> Status {
        self.unsent
            .extend(encode(Call::Step, &[inputs, action].concat()));
        let reply = self.reply(2 + self.shield.spec().variables(Role::Output).count());
        action.copy_from_slice(&reply[2..]);
        [Status::Safe, Status::AssumptionBroken, Status::BestEffort][reply[1] as usize]
    }
}

impl Drop for Compiled {
    fn drop(&mut self) {
        // With its input closed, the harness ends.
        let _ = self.child.wait();
    }
}
