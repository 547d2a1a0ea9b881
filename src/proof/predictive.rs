//! The certificate of a predictive shield. `docs/formats.md` describes it.
//!
//! In memory a variable is given by its register: see [`Claim::variables`]. A file gives its place in the spec.

use serde::{Deserialize, Serialize};
use windbreak_kernel::Register;
use windbreak_kernel::predictive::Row;

use crate::error::{Error, Result};
use crate::logic::{Type, Var};
use crate::{Margin, Role, Spec};

/// The most states that feedback may hold. The memory for a tube grows with their square.
pub(crate) const MOST_CONTROLLED: usize = 100;

/// A lowest and a highest value. `None` is an open end.
pub(crate) type Ends = [Option<f64>; 2];

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Certificate {
    /// The real states that feedback holds in a tube, always by their places in the spec.
    #[serde(rename = "steered")]
    pub controlled: Vec<usize>,
    /// For each of them, a linear model of its update.
    pub model: Vec<Row>,
    /// Inputs and disturbances that the assumptions keep within less than their ranges.
    pub bounds: Vec<(Register, Ends)>,
    /// Ancillary controllers: for each output, how it answers a deviation from the nominal trajectory.
    pub gains: Vec<Vec<Row>>,
    /// Backup trajectories for boxes that hold every allowed start.
    pub starts: Vec<Start>,
    /// Whether a trajectory must keep the assumptions on the controlled states, though breaking one would win.
    #[serde(default)]
    pub keeps_assumptions: bool,
    #[serde(default)]
    pub tubes: Vec<TubeRadii>,
    #[serde(rename = "advice")]
    pub hints: Hints,
}

/// What helps to find backup trajectories. Nothing in it can make one wrong.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Hints {
    /// For each variable, its value at an equilibrium that has room.
    #[serde(rename = "rest")]
    pub equilibrium: Vec<f64>,
    /// For each variable, the size of a move that matters.
    pub scales: Vec<f64>,
    /// Controlled states that can rest at any value, such as a position.
    pub floating: Vec<Register>,
    /// Backup controllers, which bring the plant to rest: anywhere, and at `equilibrium`.
    pub brakes: Vec<Vec<Row>>,
    pub homing: Vec<Vec<Row>>,
    /// A brake that takes over in a fixed tube, once a trajectory is well inside its constraints. It may have no rows.
    #[serde(default)]
    pub terminal_controller: Vec<Row>,
    /// The gains to try: for the way, and for the terminal set.
    #[serde(rename = "tracks")]
    pub gain_pairs: Vec<[usize; 2]>,
    /// For each output, the lowest and highest value that is of use.
    pub limits: Vec<[f64; 2]>,
    /// Where there are obstacles to swerve around, the steps that the shortest useful motion primitive lasts.
    pub pace: Option<usize>,
    /// Whether the fixed tubes reach nearly as far as the reachability check, so that a correction needs no other.
    #[serde(default)]
    pub tubes_suffice: bool,
    /// Whether that check has the same tubes and the same actions to choose from, and so gets past no wall that they cannot.
    #[serde(default)]
    pub tubes_are_exact: bool,
}

impl Hints {
    pub fn controllers(&self) -> usize {
        self.brakes.len() + self.homing.len()
    }

    /// The brakes and then the homing controllers, by place.
    pub fn controller(&self, place: usize) -> &[Row] {
        (self.brakes.get(place)).unwrap_or_else(|| &self.homing[place - self.brakes.len()])
    }
}

/// A backup trajectory, not yet checked.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Route {
    #[serde(rename = "track")]
    pub gains: [usize; 2],
    /// The step from which new deviations are answered by the second gain.
    pub switch: Option<usize>,
    pub actions: Vec<Vec<f64>>,
    /// For each variable, its value at the terminal set's centre.
    #[serde(rename = "haven")]
    pub equilibrium: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Start {
    /// For each of the spec's states, its lowest and highest first measurement.
    pub cell: Vec<Ends>,
    pub route: Route,
}

/// A fixed tube. A list of numbers has the controlled states, and then perhaps the outputs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TubeRadii {
    pub gain: usize,
    /// The box that no play in it leaves.
    pub domain: Vec<[f64; 2]>,
    /// The constant in each nominal update, and how far that update may move an equilibrium.
    pub shifts: Vec<f64>,
    pub drifts: Vec<f64>,
    /// Before this step, an integer output's nominal value must be an integer.
    pub integer_until: usize,
    /// The places among the controlled states of those whose clamp may act on the first step.
    pub clamps: Vec<usize>,
    /// For each step, how far a state or a command may be from its nominal value. The last is for all later steps too.
    pub radii: Vec<Vec<f64>>,
    /// The same, for a terminal set about any equilibrium.
    pub terminal: Vec<f64>,
}

/// The claim that every allowed start of the spec has a backup trajectory.
#[derive(Debug, Clone)]
pub(crate) struct Claim {
    /// As it was written, with its disturbances.
    pub spec: Spec,
    pub margin: Margin,
    pub certificate: Certificate,
}

pub(crate) fn misfit() -> Error {
    Error::input("the file is damaged: its certificate does not fit its spec")
}

impl Claim {
    /// By register: the controlled states, the outputs, the inputs, the disturbances, the other states, and the bits.
    pub fn variables(&self) -> Vec<Var> {
        let all = self.spec.vars_and_bits();
        let controlled = &self.certificate.controlled;
        let mut variables: Vec<Var> = controlled.iter().map(|place| all[*place]).collect();
        for role in [Role::Output, Role::Input, Role::Disturbance, Role::State] {
            let is_next = |var: &&Var| {
                self.spec.role(**var) == role && !controlled.contains(&(var.index as usize))
            };
            variables.extend(all.iter().filter(is_next));
        }
        variables
    }

    /// For each place in the spec, its register.
    pub fn registers(&self) -> Vec<Register> {
        let variables = self.variables();
        let mut registers = vec![0; variables.len()];
        for (register, var) in variables.iter().enumerate() {
            registers[var.index as usize] = register;
        }
        registers
    }

    /// From a certificate as a file has it.
    pub fn read(spec: Spec, margin: Margin, certificate: Certificate) -> Result<Claim> {
        let controlled = &certificate.controlled;
        let is_fit = |(at, place): (usize, &usize)| {
            let variable = spec.parts.variables.get(*place);
            variable.is_some_and(|state| state.role == Role::State && state.kind() == Type::Real)
                && !controlled[..at].contains(place)
        };
        if controlled.len() > MOST_CONTROLLED || !controlled.iter().enumerate().all(is_fit) {
            return Err(misfit());
        }
        let mut claim = Claim {
            spec,
            margin,
            certificate,
        };
        let registers = claim.registers();
        claim.certificate.renumber(&registers).ok_or_else(misfit)?;
        Ok(claim)
    }

    /// The certificate as a file has it.
    pub fn saved(&self) -> Certificate {
        let places: Vec<usize> = self
            .variables()
            .iter()
            .map(|var| var.index as usize)
            .collect();
        let mut certificate = self.certificate.clone();
        certificate.renumber(&places);
        certificate
    }
}

impl Certificate {
    /// `None` if it names a variable that has no new number, or lacks a value for one that has.
    fn renumber(&mut self, new: &[usize]) -> Option<()> {
        let hints = &mut self.hints;
        let matrices = self
            .gains
            .iter_mut()
            .chain(&mut hints.brakes)
            .chain(&mut hints.homing)
            .chain([&mut hints.terminal_controller]);
        for row in matrices.flatten().chain(&mut self.model) {
            for (variable, _) in row.iter_mut() {
                *variable = *new.get(*variable)?;
            }
            row.sort_by_key(|(variable, _)| *variable);
        }
        for variable in self
            .bounds
            .iter_mut()
            .map(|(variable, _)| variable)
            .chain(&mut hints.floating)
        {
            *variable = *new.get(*variable)?;
        }
        let equilibria = self
            .starts
            .iter_mut()
            .map(|start| &mut start.route.equilibrium);
        for values in equilibria.chain([&mut hints.equilibrium, &mut hints.scales]) {
            let old = Some(values.clone()).filter(|old| old.len() == new.len())?;
            for (value, place) in old.into_iter().zip(new) {
                values[*place] = value;
            }
        }
        Some(())
    }
}
