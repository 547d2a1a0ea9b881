//! Someone else's shield or pilot: a command that answers each JSON line with one.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};
use serde_json::{Value, json};

use super::episode::Episode;
use crate::campaign::model::{Slot, named};
use crate::error::{Error, Result};
use crate::{Number, Role, Values};

const MAX_LINE: u64 = 1 << 20;
const MOST_PLACES: usize = 100;

/// A shell command that speaks the lines of `windbreak shield`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct External {
    /// What the shell runs.
    pub command: String,
    /// How long it may take over each reply.
    pub patience: Duration,
    /// Whether numbers go to it as exact strings, and the play is computed with no rounding. Such a shield is started
    /// once for each thread. Otherwise it gets doubles, and is started for each scenario.
    pub is_exact: bool,
}

impl External {
    /// A command that gets doubles.
    pub fn new(command: &str, patience: Duration) -> External {
        External {
            command: command.into(),
            patience,
            is_exact: false,
        }
    }
}

pub(super) struct Child {
    process: std::process::Child,
    /// `shield` or `pilot`.
    role: &'static str,
    patience: Duration,
    is_exact: bool,
    requests: Sender<String>,
    replies: Receiver<Vec<u8>>,
    /// Whether a reset was sent, which a child may answer or not.
    was_reset: bool,
    is_used: bool,
    /// Whether every request has had a good reply.
    pub is_sound: bool,
}

/// A decimal where there is one, since more programs read that than a fraction.
fn exact_text(number: &Number) -> String {
    let mut scaled = number.abs();
    for places in 0..MOST_PLACES {
        if scaled.is_integer() {
            let digits = format!("{:0>width$}", scaled.to_string(), width = places + 1);
            let (whole, fraction) = digits.split_at(digits.len() - places);
            let sign = if number.is_negative() { "-" } else { "" };
            let point = if places > 0 { "." } else { "" };
            return format!("{sign}{whole}{point}{fraction}");
        }
        scaled = scaled * Number::from(10);
    }
    number.to_string()
}

fn write_lines(mut stdin: ChildStdin, lines: &Receiver<String>) {
    for line in lines {
        if stdin.write_all(line.as_bytes()).is_err() {
            return;
        }
    }
}

fn read_lines(stdout: ChildStdout, lines: &Sender<Vec<u8>>) {
    let mut stdout = BufReader::new(stdout);
    loop {
        let mut line = Vec::new();
        let length = stdout.by_ref().take(MAX_LINE).read_until(b'\n', &mut line);
        if length.unwrap_or(0) == 0 || lines.send(line).is_err() {
            return;
        }
    }
}

impl Child {
    pub fn spawn(external: &External, role: &'static str) -> Result<Child> {
        let (shell, flag) = if cfg!(windows) {
            ("cmd", "/C")
        } else {
            ("sh", "-c")
        };
        let mut command = Command::new(shell);
        command
            .args([flag, &external.command])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut process = command
            .spawn()
            .map_err(|e| Error::input(format!("cannot start the {role} command: {e}")))?;
        let (requests, to_write) = unbounded();
        let (read, replies) = bounded(16);
        // A child that stops reading or writing must block these threads, and never the campaign.
        if let (Some(stdin), Some(stdout)) = (process.stdin.take(), process.stdout.take()) {
            std::thread::spawn(move || write_lines(stdin, &to_write));
            std::thread::spawn(move || read_lines(stdout, &read));
        }
        Ok(Child {
            process,
            role,
            patience: external.patience,
            is_exact: external.is_exact,
            requests,
            replies,
            was_reset: false,
            is_used: false,
            is_sound: true,
        })
    }

    pub fn reset(&mut self) {
        if std::mem::take(&mut self.is_used) {
            self.was_reset = self.requests.send("{\"reset\":true}\n".into()).is_ok();
        }
    }

    fn receive(&mut self) -> Result<Value> {
        let role = self.role;
        let line = self
            .replies
            .recv_timeout(self.patience)
            .map_err(|cause| match cause {
                RecvTimeoutError::Timeout => Error::input(format!(
                    "the {role} command hangs: no reply within {} s",
                    self.patience.as_secs_f64()
                )),
                RecvTimeoutError::Disconnected => {
                    let status = self.exit_status();
                    Error::input(format!(
                        "the {role} command died ({})",
                        status.map_or("it closed its output".into(), |status| status.to_string())
                    ))
                }
            })?;
        serde_json::from_slice(&line)
            .map_err(|_| self.nonsense(String::from_utf8_lossy(&line).trim(), "it is not JSON"))
    }

    /// A process closes its output a moment before it ends, so this waits half a second for it.
    fn exit_status(&mut self) -> Option<std::process::ExitStatus> {
        for _ in 0..50 {
            if let Ok(Some(status)) = self.process.try_wait() {
                return Some(status);
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        None
    }

    pub fn nonsense(&self, reply: &str, why: &str) -> Error {
        Error::input(format!(
            "the {} command talks nonsense ({why}): {}",
            self.role,
            reply.chars().take(200).collect::<String>()
        ))
    }

    fn object(&self, values: Values) -> Value {
        let written = |value: crate::Value| match value {
            crate::Value::Bool(truth) => json!(truth),
            crate::Value::Number(number) if self.is_exact => json!(exact_text(&number)),
            crate::Value::Number(number) => json!(number.to_f64()),
        };
        values
            .into_iter()
            .map(|(name, value)| (name, written(value)))
            .collect()
    }

    /// Sends the step's state and inputs, and one more entry. Gives the outputs, and the whole reply.
    pub fn ask(&mut self, episode: &Episode, key: &str, values: Values) -> Result<(Values, Value)> {
        let model = episode.model();
        let mut request = json!({
            "state": self.object(episode.situation.exact_state()),
            "inputs": self.object(named(&model.moves, episode.inputs())),
        });
        if let Some(last) = episode.last_disturbances().filter(|last| !last.is_empty()) {
            request["disturbances"] = self.object(named(&model.moves[model.inputs..], last));
        }
        request[key] = self.object(values);
        self.is_sound = false;
        self.is_used = self.requests.send(format!("{request}\n")).is_ok();
        let mut reply = self.receive()?;
        if std::mem::take(&mut self.was_reset) && reply.get("outputs").is_none() {
            reply = self.receive()?;
        }
        let read = |slot: &Slot| {
            let value = reply.get("outputs")?.get(&slot.name)?;
            Some((
                slot.name.clone(),
                serde_json::from_value(value.clone()).ok()?,
            ))
        };
        let Some(outputs) = model.outputs.iter().map(read).collect::<Option<Values>>() else {
            let names: Vec<&str> = model
                .outputs
                .iter()
                .map(|slot| slot.name.as_str())
                .collect();
            let why = format!("\"outputs\" must give {}", names.join(", "));
            return Err(self.nonsense(&reply.to_string(), &why));
        };
        if let Err(mistyped) = model.spec().point(Role::Output, &outputs, false) {
            return Err(self.nonsense(&reply.to_string(), &mistyped.to_string()));
        }
        self.is_sound = true;
        Ok((outputs, reply))
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // The shell's own children are in its group.
        #[cfg(unix)]
        if let Some(group) = rustix::process::Pid::from_raw(self.process.id() as i32) {
            let _ = rustix::process::kill_process_group(group, rustix::process::Signal::KILL);
        }
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
