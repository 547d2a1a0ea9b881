//! Someone else's shield or pilot: a command that answers each JSON line with one.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};
use serde_json::{Value, json};

use crate::arena::Arena;
use crate::{Result, Vec2, bad};

const MAX_LINE: u64 = 1 << 16;

/// A shell command, and how long it may take over each reply.
#[derive(Debug, Clone, PartialEq)]
pub struct External {
    pub command: String,
    pub patience: Duration,
}

pub(crate) struct Child {
    process: std::process::Child,
    role: &'static str,
    patience: Duration,
    requests: Sender<String>,
    replies: Receiver<Vec<u8>>,
    /// Whether a reset was sent, which a child may answer or not.
    was_reset: bool,
    is_used: bool,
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
            .map_err(|e| bad(format!("cannot start the {role} command: {e}")))?;
        let (requests, to_write) = unbounded::<String>();
        let (read, replies) = bounded(16);
        // A child that stops reading or writing must block these threads, and never the campaign.
        if let (Some(mut stdin), Some(stdout)) = (process.stdin.take(), process.stdout.take()) {
            std::thread::spawn(move || {
                to_write
                    .iter()
                    .try_for_each(|line| stdin.write_all(line.as_bytes()))
            });
            std::thread::spawn(move || {
                let mut stdout = BufReader::new(stdout);
                loop {
                    let mut line = Vec::new();
                    if stdout
                        .by_ref()
                        .take(MAX_LINE)
                        .read_until(b'\n', &mut line)
                        .unwrap_or(0)
                        == 0
                        || read.send(line).is_err()
                    {
                        break;
                    }
                }
            });
        }
        Ok(Child {
            process,
            role,
            patience: external.patience,
            requests,
            replies,
            was_reset: false,
            is_used: false,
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
                RecvTimeoutError::Timeout => bad(format!(
                    "the {role} command hangs: no reply within {} s",
                    self.patience.as_secs_f64()
                )),
                RecvTimeoutError::Disconnected => {
                    let status = self.exit_status();
                    bad(format!(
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

    fn nonsense(&self, reply: &str, why: &str) -> crate::Error {
        bad(format!(
            "the {} command talks nonsense ({why}): {}",
            self.role,
            reply.chars().take(200).collect::<String>()
        ))
    }

    /// Sends the state, the wind and one more vector. Gives the outputs, and the whole reply.
    pub fn ask(
        &mut self,
        arena: &Arena,
        position: Vec2,
        wind: Vec2,
        (key, names, vector): (&str, [&str; 2], Vec2),
    ) -> Result<(Vec2, Value)> {
        let object =
            |names: [&str; 2], vector: Vec2| json!({names[0]: vector.x, names[1]: vector.y});
        let request = json!({"state": object(arena.position.names, position), "inputs": object(arena.wind.names, wind), key: object(names, vector)});
        self.is_used = self.requests.send(format!("{request}\n")).is_ok();
        let mut reply = self.receive()?;
        if std::mem::take(&mut self.was_reset) && reply.get("outputs").is_none() {
            reply = self.receive()?;
        }
        let number = |name: &str| {
            serde_json::from_value::<windbreak::Number>(reply.get("outputs")?.get(name)?.clone())
                .ok()
                .map(|number| number.to_f64())
                .filter(|value| value.is_finite())
        };
        match arena.action.names.map(number) {
            [Some(x), Some(y)]
                if self.role == "pilot" || arena.action.bounds.contains(Vec2::new(x, y)) =>
            {
                Ok((Vec2::new(x, y), reply))
            }
            [Some(_), Some(_)] => {
                Err(self.nonsense(&reply.to_string(), "an output is out of range"))
            }
            _ => Err(self.nonsense(
                &reply.to_string(),
                "\"outputs\" must give the numbers ax and ay",
            )),
        }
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
