//! The ways in which a controller can call a shield.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value as Json, json};
use windbreak::{Number, Precision, Role, Shield, Spec, Status, Type, Value, Values};

use crate::compiled::Compiled;
use crate::flight::Guardian;

/// What a shield is given at a step.
pub struct Call {
    pub disturbances: Option<Values>,
    pub state: Option<Values>,
    pub inputs: Values,
    pub proposed: Values,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Settings {
    /// Whether it is given exact numbers, and may be given a part of the state.
    pub is_exact: bool,
    pub precision: Precision,
    pub budget: Option<usize>,
}

pub trait Client {
    /// Begins a play. Says whether the shield promises to be safe in it, if that is from this measurement.
    fn begin(&mut self, settings: Settings, measured: &Values) -> bool;
    /// Goes on with another shield, from a snapshot of this one, if it can make one.
    fn pass_on(&mut self) {}
    fn is_exact(&self) -> bool {
        false
    }
    fn step(&mut self, call: &Call) -> Result<(Values, Status), String>;
}

/// In the spec's order. The states that remember the past are not among the values, and are left out.
fn floats(spec: &Spec, role: Role, values: &Values) -> Vec<f64> {
    spec.variables(role)
        .filter_map(|variable| Some(values.get(variable.name())?.to_f64()))
        .collect()
}

fn named(spec: &Spec, action: &[f64]) -> Values {
    let value = |kind: Type, value: f64| match kind {
        Type::Bool => Value::Bool(value != 0.0),
        _ => Value::Number(Number::from_f64(value).unwrap()),
    };
    let outputs = spec.variables(Role::Output).zip(action);
    outputs
        .map(|(output, given)| (output.name().into(), value(output.kind(), *given)))
        .collect()
}

fn status(name: &Json) -> Status {
    let all = [Status::Safe, Status::AssumptionBroken, Status::BestEffort];
    all.into_iter()
        .find(|status| name == status.as_str())
        .unwrap()
}

pub struct InRust {
    pub fresh: Shield,
    shield: Shield,
    settings: Settings,
}

impl InRust {
    pub fn new(shield: &Shield) -> InRust {
        InRust {
            fresh: shield.clone(),
            shield: shield.clone(),
            settings: Settings::default(),
        }
    }

    fn renew(&mut self) {
        self.shield = self.fresh.clone();
        self.shield.set_precision(self.settings.precision);
        self.shield.set_budget(self.settings.budget);
    }

    fn call(&mut self, call: &Call) -> Result<(Values, Status), windbreak::Error> {
        let shield = &mut self.shield;
        if self.settings.is_exact {
            call.disturbances
                .as_ref()
                .map(|given| shield.disturb_exact(given))
                .transpose()?;
            call.state
                .as_ref()
                .map(|given| shield.measure_exact(given))
                .transpose()?;
            return shield
                .step_exact(&call.inputs, &call.proposed)
                .map(|(action, step)| (action, step.status));
        }
        let spec = self.fresh.spec();
        call.disturbances
            .as_ref()
            .map(|given| shield.disturb(&floats(spec, Role::Disturbance, given)))
            .transpose()?;
        call.state
            .as_ref()
            .map(|given| shield.measure(&floats(spec, Role::State, given)))
            .transpose()?;
        let mut action = floats(spec, Role::Output, &call.proposed);
        let step = shield.step(&floats(spec, Role::Input, &call.inputs), &mut action)?;
        Ok((named(spec, &action), step.status))
    }
}

impl Client for InRust {
    fn begin(&mut self, settings: Settings, measured: &Values) -> bool {
        self.settings = settings;
        self.renew();
        self.shield.covers_exact(measured).unwrap_or(false)
    }

    fn is_exact(&self) -> bool {
        self.settings.is_exact
    }

    fn pass_on(&mut self) {
        let snapshot = self.shield.snapshot();
        self.renew();
        self.shield.restore(&snapshot).unwrap();
        assert_eq!(self.shield.snapshot(), snapshot);
    }

    fn step(&mut self, call: &Call) -> Result<(Values, Status), String> {
        self.call(call).map_err(|error| error.to_string())
    }
}

impl Client for Compiled {
    fn begin(&mut self, _: Settings, _: &Values) -> bool {
        self.reset();
        true
    }

    fn step(&mut self, call: &Call) -> Result<(Values, Status), String> {
        let spec = &self.shield().spec().clone();
        if let Some(given) = &call.disturbances {
            self.disturb(&floats(spec, Role::Disturbance, given));
        }
        if let Some(given) = &call.state {
            // The harness reads a value for every state, and the shield must not read those that it added.
            let mut state = floats(spec, Role::State, given);
            state.resize(spec.variables(Role::State).count(), 0.0);
            self.measure(&state);
        }
        let mut action = floats(spec, Role::Output, &call.proposed);
        let status = Guardian::step(self, &floats(spec, Role::Input, &call.inputs), &mut action);
        Ok((named(spec, &action), status))
    }
}

/// A process that speaks JSON lines: `windbreak shield`, or `client.py`.
pub struct OverLines {
    child: Child,
    replies: BufReader<ChildStdout>,
    settings: Settings,
    is_python: bool,
}

impl OverLines {
    pub fn command(file: &std::path::Path) -> OverLines {
        OverLines::new(
            Command::new(env!("CARGO_BIN_EXE_windbreak"))
                .arg("shield")
                .arg(file),
            false,
        )
    }

    pub fn python(interpreter: &str) -> OverLines {
        OverLines::new(
            Command::new(interpreter).arg("tests/engine/client.py"),
            true,
        )
    }

    fn new(command: &mut Command, is_python: bool) -> OverLines {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        OverLines {
            replies: BufReader::new(child.stdout.take().unwrap()),
            settings: Settings::default(),
            child,
            is_python,
        }
    }

    pub fn ask(&mut self, line: Json) -> Json {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
        let mut reply = String::new();
        self.replies.read_line(&mut reply).unwrap();
        serde_json::from_str(&reply).expect("the process has stopped")
    }

    fn written(&self, values: &Values) -> Json {
        let write = |(name, value): (&String, &Value)| match value {
            Value::Number(number) if !self.settings.is_exact => {
                (name.clone(), json!(number.to_f64()))
            }
            exact => (name.clone(), json!(exact)),
        };
        Json::Object(values.iter().map(write).collect())
    }
}

impl Client for OverLines {
    fn begin(&mut self, settings: Settings, measured: &Values) -> bool {
        self.settings = settings;
        self.ask(if self.is_python {
            json!({"reset": true, "budget": settings.budget, "precision": format!("{:?}", settings.precision)})
        } else {
            json!({"reset": true})
        });
        self.ask(json!({"covers": true, "state": self.written(measured)}))["covers"] == true
    }

    fn pass_on(&mut self) {
        if self.is_python {
            self.ask(json!({"pickle": true}));
        }
    }

    fn step(&mut self, call: &Call) -> Result<(Values, Status), String> {
        let mut line =
            json!({"inputs": self.written(&call.inputs), "proposed": self.written(&call.proposed)});
        for (key, values) in [("state", &call.state), ("disturbances", &call.disturbances)] {
            if let Some(values) = values {
                line[key] = self.written(values);
            }
        }
        let reply = self.ask(line);
        match reply.get("error") {
            Some(error) => Err(error.to_string()),
            None => Ok((
                serde_json::from_value(reply["outputs"].clone()).unwrap(),
                status(&reply["status"]),
            )),
        }
    }
}

impl Drop for OverLines {
    fn drop(&mut self) {
        // With its input closed, it ends.
        let _ = self.child.wait();
    }
}
