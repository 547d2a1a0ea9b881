//! Timing whole processes.

use std::process::Command;
use std::time::Instant;

pub const WINDBREAK: &str = env!("CARGO_BIN_EXE_windbreak");

pub struct Measured {
    pub seconds: f64,
    pub megabytes: f64,
    pub stdout: String,
}

/// Runs a command under GNU `time`, for at most `limit` seconds.
pub fn measure(program: &str, args: &[&str], limit: f64) -> Measured {
    let began = Instant::now();
    let output = Command::new("time")
        .args([
            "-f",
            "%M",
            "timeout",
            "-s",
            "KILL",
            &format!("{limit:.3}"),
            program,
        ])
        .args(args)
        .output()
        .expect("GNU time must be installed");
    let kilobytes = String::from_utf8_lossy(&output.stderr)
        .lines()
        .last()
        .and_then(|line| line.parse().ok())
        .unwrap_or(f64::NAN);
    Measured {
        seconds: began.elapsed().as_secs_f64(),
        megabytes: kilobytes / 1024.0,
        stdout: String::from_utf8_lossy(&output.stdout).into(),
    }
}

impl Measured {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_default()
    }
}
