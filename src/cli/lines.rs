//! `play` and `shield`: conversations in JSON lines.

use std::io::{BufRead, Read};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::session::print;
use crate::error::{Error, Result};
use crate::{Opponent, Role, Shield, Type, Values, Witness};

const MAX_LINE: u64 = 1 << 20;

/// The next line that is not blank. `None` at the end of the input.
fn receive<T: DeserializeOwned>() -> Option<Result<T>> {
    let mut input = std::io::stdin().lock();
    loop {
        let mut line = Vec::new();
        let length = input
            .by_ref()
            .take(MAX_LINE)
            .read_until(b'\n', &mut line)
            .ok()
            .filter(|&length| length > 0)?;
        if length as u64 == MAX_LINE && !line.ends_with(b"\n") {
            input.skip_until(b'\n').ok()?;
            return Some(Err(Error::input(
                "the line is longer than the limit of 1 MiB",
            )));
        }
        let line = line
            .strip_prefix("\u{feff}".as_bytes())
            .unwrap_or(&line)
            .trim_ascii();
        if !line.is_empty() {
            let read = if line.starts_with(b"{") {
                serde_json::from_slice(line).map_err(|e| e.to_string())
            } else {
                Err("expected a JSON object".into())
            };
            return Some(
                read.map_err(|cause| Error::input(format!("cannot read the line: {cause}"))),
            );
        }
    }
}

fn send(reply: Result<serde_json::Value>) -> Result<()> {
    print(&format!(
        "{}\n",
        reply.unwrap_or_else(|error| json!({"error": error.to_string()}))
    ))
}

#[derive(Deserialize)]
struct Reply {
    outputs: Values,
}

pub(super) fn play(witness: &Witness) -> Result<u8> {
    let mut opponent = witness.opponent();
    while let Some(inputs) = opponent.inputs() {
        let with_start = opponent.step() == 0 && witness.picks_start();
        let mut line = json!({"inputs": inputs});
        if with_start {
            line["state"] = json!(witness.start());
        }
        send(Ok(with_disturbances(line, &opponent)))?;
        loop {
            let ended = || {
                Error::input(format!(
                    "the input ended at step {}, before the play did",
                    opponent.step()
                ))
            };
            match receive::<Reply>()
                .ok_or_else(ended)?
                .and_then(|reply| opponent.reply(&reply.outputs))
            {
                Ok(()) => break,
                Err(error) => send(Err(error))?,
            }
        }
    }
    send(Ok(with_disturbances(
        json!({"violated": opponent.violated()}),
        &opponent,
    )))?;
    Ok(1)
}

fn with_disturbances(mut line: serde_json::Value, opponent: &Opponent) -> serde_json::Value {
    if let Some(disturbances) = opponent.disturbances() {
        line["disturbances"] = json!(disturbances);
    }
    line
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    inputs: Option<Values>,
    proposed: Option<Values>,
    state: Option<serde_json::Value>,
    disturbances: Option<Values>,
    #[serde(default)]
    reset: bool,
    #[serde(default)]
    allowed: bool,
    #[serde(default)]
    covers: bool,
}

#[derive(Clone)]
struct Filter {
    shield: Shield,
    /// States that are not known yet, since the environment picks them.
    unknown: Vec<String>,
    /// Whether this play has had a state that was rounded to a double, or a correction for one. A line with no state is
    /// then from a plant in doubles too.
    is_rounded: bool,
}

fn is_rounded(number: &serde_json::Number) -> bool {
    let mantissa = number.as_str().split(['e', 'E']).next().unwrap_or_default();
    mantissa.replace(['-', '.'], "").trim_matches('0').len() >= f64::DIGITS as usize
}

impl Filter {
    fn new(mut shield: Shield) -> Filter {
        shield.reset();
        let unknown = shield
            .spec()
            .variables(Role::State)
            .filter(|state| state.first().is_none())
            .map(|state| state.name().to_owned())
            .collect();
        Filter {
            shield,
            unknown,
            is_rounded: false,
        }
    }

    /// The reply, and the filter after it.
    fn answer(&self, request: Request) -> Result<(serde_json::Value, Filter)> {
        let state = request.state.unwrap_or_else(|| json!({}));
        let measured = Values::deserialize(&state)
            .map_err(|cause| Error::input(format!("cannot read the line: {cause}")))?;
        if request.covers {
            if request.inputs.is_some()
                || request.proposed.is_some()
                || request.disturbances.is_some()
                || request.reset
                || request.allowed
            {
                return Err(Error::input("\"covers\" goes with \"state\" alone"));
            }
            let covers = self.shield.covers_exact(&measured)?;
            return Ok((json!({"covers": covers}), self.clone()));
        }
        let mut next = if request.reset {
            Filter::new(self.shield.clone())
        } else {
            self.clone()
        };
        let spec = self.shield.spec();
        if let Some(disturbances) = request.disturbances.filter(|_| !request.reset) {
            next.shield.disturb_exact(&disturbances)?;
        }
        next.shield.measure_exact(&measured)?;
        // A real state that is given as a JSON number is from a plant in doubles, which needs room for its rounding.
        let reals = spec
            .variables(Role::State)
            .filter(|variable| variable.kind() == Type::Real);
        let doubles = Vec::from_iter(reals.filter_map(|real| state[real.name()].as_number()));
        next.is_rounded |= doubles.iter().any(|double| is_rounded(double));
        next.unknown.retain(|name| !measured.contains_key(name));
        if request.reset && request.inputs.is_none() && request.proposed.is_none() {
            return Ok((json!({"reset": true}), next));
        }
        if let Some(name) = next.unknown.first() {
            return Err(Error::input(format!(
                "the environment picks the first value of `{name}`; give it under \"state\""
            )));
        }
        let inputs = request.inputs.unwrap_or_default();
        let allowed = request
            .allowed
            .then(|| next.shield.allowed(&inputs))
            .transpose()?;
        let in_doubles = !doubles.is_empty() || (next.is_rounded && measured.is_empty());
        let (outputs, step) = (next.shield).step_by_name(
            &inputs,
            &request.proposed.unwrap_or_default(),
            in_doubles,
        )?;
        next.is_rounded |= in_doubles && step.intervened;
        let mut reply = json!({"outputs": outputs, "intervened": step.intervened, "status": step.status.as_str()});
        step.protected
            .into_iter()
            .for_each(|at| reply["protected"] = json!(spec.guarantees().nth(at)));
        step.breach
            .into_iter()
            .for_each(|breach| reply["reason"] = json!(breach.describe(spec)));
        if let Some(allowed) = allowed {
            reply["allowed"] = json!(allowed.to_string());
        }
        if step.off_model {
            reply["off_model"] = json!(true);
        }
        Ok((reply, next))
    }
}

pub(super) fn filter(shield: Shield) -> Result<u8> {
    let mut filter = Filter::new(shield);
    while let Some(request) = receive() {
        match request.and_then(|request| filter.answer(request)) {
            Ok((reply, next)) => {
                filter = next;
                send(Ok(reply))?;
            }
            Err(error) => send(Err(error))?,
        }
    }
    Ok(0)
}
