//! Many copies of a shield, stepped together on all cores.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use numpy::prelude::*;
use numpy::{AllowTypeChange, PyArray1, PyArrayLike1, PyArrayLike2};
use pyo3::prelude::*;
use windbreak::{Error, Precision, Role, Shield, Status};
use windbreak_support::parallel::in_parallel;

use crate::floats::{dtype_of, precision};
use crate::{InputError, raise};

/// Less work than this is done before threads could be started.
const WORTH_THREADS: Duration = Duration::from_micros(400);
/// Each core gets so many shares of the rows, since some take far longer than others.
const SHARES: usize = 4;

#[pyclass(module = "windbreak")]
pub struct ShieldBatch {
    shields: Vec<Shield>,
    spec: windbreak::Spec,
    /// Finding this out takes as long as a hundred steps.
    cores: usize,
    /// What the last step took, on all threads together.
    work: Duration,
}

/// A table's rows one after another.
struct Flat {
    values: Vec<f64>,
    width: usize,
}

/// What the shields of a batch are given at one step.
struct Given {
    inputs: Flat,
    proposals: Flat,
    states: Option<Flat>,
    disturbances: Option<Flat>,
    precision: Precision,
    cores: usize,
}

/// What some of them answer.
#[derive(Default)]
struct Answers {
    actions: Vec<f64>,
    intervened: Vec<bool>,
    statuses: Vec<u8>,
    work: Duration,
    error: Option<Error>,
}

impl Flat {
    fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }
}

impl Given {
    /// Steps the shields of the rows from `first` on.
    fn answer(&self, first: usize, shields: &mut [Shield]) -> Answers {
        let began = Instant::now();
        let mut answers = Answers {
            actions: Vec::with_capacity(shields.len() * self.proposals.width),
            intervened: Vec::with_capacity(shields.len()),
            statuses: Vec::with_capacity(shields.len()),
            work: Duration::ZERO,
            error: None,
        };
        for (row, shield) in (first..).zip(shields) {
            let place = answers.actions.len();
            answers.actions.extend(self.proposals.row(row));
            shield.set_precision(self.precision);
            let step = shield.observe_and_step(
                self.disturbances.as_ref().map(|given| given.row(row)),
                self.states.as_ref().map(|states| states.row(row)),
                self.inputs.row(row),
                &mut answers.actions[place..],
            );
            // The other rows go on, so that all can be taken back alike.
            let Ok(step) = step.map_err(|error| answers.error.get_or_insert(error)) else {
                continue;
            };
            answers.intervened.push(step.intervened);
            answers.statuses.push(
                u8::from(step.status != Status::Safe) + u8::from(step.status == Status::BestEffort),
            );
        }
        answers.work = began.elapsed();
        answers
    }

    /// The same for all rows, on all cores.
    fn answer_in_parallel(&self, shields: &mut [Shield]) -> Answers {
        let size = shields.len().div_ceil(SHARES * self.cores).max(1);
        let shares: Vec<_> = shields
            .chunks_mut(size)
            .map(Mutex::new)
            .enumerate()
            .collect();
        let mut parts: Vec<_> = shares.iter().map(|_| Answers::default()).collect();
        let answer = |(place, share): &(usize, Mutex<&mut [Shield]>)| {
            self.answer(
                place * size,
                &mut share.lock().expect("each share has one taker"),
            )
        };
        in_parallel(&shares, Some(self.cores), answer, |place, part| {
            parts[place] = part
        });
        let mut all = Answers::default();
        for part in parts {
            all.error = all.error.or(part.error);
            all.actions.extend(part.actions);
            all.intervened.extend(part.intervened);
            all.statuses.extend(part.statuses);
            all.work += part.work;
        }
        all
    }
}

type Table<'py> = PyArrayLike2<'py, f64, AllowTypeChange>;
type Stepped<'py> = (
    Bound<'py, PyAny>,
    Bound<'py, PyArray1<bool>>,
    Bound<'py, PyArray1<u8>>,
);

impl ShieldBatch {
    pub fn new(shield: &Shield, size: usize) -> PyResult<ShieldBatch> {
        let mut shields = Vec::new();
        shields
            .try_reserve(size)
            .map_err(|_| InputError::new_err("the batch is too large"))?;
        let mut first = shield.clone();
        first.reset();
        shields.resize(size, first);
        Ok(ShieldBatch {
            shields,
            spec: shield.spec().clone(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            work: Duration::MAX,
        })
    }

    /// The rows are checked first, so that a bad one steps no shield.
    fn flat(&self, role: Role, table: &Table) -> PyResult<Flat> {
        let table = table.as_array();
        let mut variables: Vec<_> = self.spec.variables(role).collect();
        if table.ncols() != variables.len() {
            variables.retain(|variable| !variable.is_added());
        }
        if table.dim() != (self.shields.len(), variables.len()) {
            return Err(InputError::new_err(format!(
                "the {role}s must have shape {:?}, not {:?}",
                (self.shields.len(), variables.len()),
                table.dim()
            )));
        }
        let fits = |kind: windbreak::Type, value: f64| match kind {
            windbreak::Type::Bool => value == 0.0 || value == 1.0,
            kind => value.is_finite() && (kind == windbreak::Type::Real || value.fract() == 0.0),
        };
        let values: Vec<f64> = table.iter().copied().collect();
        match values
            .iter()
            .zip(variables.iter().cycle())
            .enumerate()
            .find(|(_, (value, variable))| role != Role::Output && !fits(variable.kind(), **value))
        {
            Some((at, (value, v))) => Err(InputError::new_err(format!(
                "row {}: the {role} `{}` is of type {}, and cannot be {value}",
                at / variables.len(),
                v.name(),
                v.kind()
            ))),
            None => Ok(Flat {
                values,
                width: variables.len(),
            }),
        }
    }
}

#[pymethods]
impl ShieldBatch {
    fn __len__(&self) -> usize {
        self.shields.len()
    }

    #[pyo3(signature = (mask = None))]
    fn reset(&mut self, mask: Option<PyArrayLike1<'_, bool, AllowTypeChange>>) -> PyResult<()> {
        let mask = mask.map_or_else(
            || vec![true; self.shields.len()],
            |mask| mask.as_array().to_vec(),
        );
        if mask.len() != self.shields.len() {
            return Err(InputError::new_err(format!(
                "the mask must have {} entries",
                self.shields.len()
            )));
        }
        self.shields
            .iter_mut()
            .zip(mask)
            .filter(|(_, chosen)| *chosen)
            .for_each(|(shield, _)| shield.reset());
        Ok(())
    }

    #[pyo3(signature = (inputs, actions, states = None, *, disturbances = None))]
    fn step<'py>(
        &mut self,
        inputs: Table<'py>,
        actions: &Bound<'py, PyAny>,
        states: Option<Table<'py>>,
        disturbances: Option<Table<'py>>,
    ) -> PyResult<Stepped<'py>> {
        let py = actions.py();
        let narrow_dtype = dtype_of(actions).filter(|dtype| precision(dtype) != Precision::Double);
        let given = Given {
            inputs: self.flat(Role::Input, &inputs)?,
            proposals: self.flat(Role::Output, &actions.extract()?)?,
            states: states
                .map(|table| self.flat(Role::State, &table))
                .transpose()?,
            disturbances: disturbances
                .map(|table| self.flat(Role::Disturbance, &table))
                .transpose()?,
            precision: narrow_dtype.as_ref().map(precision).unwrap_or_default(),
            cores: self.cores,
        };
        for shield in &self.shields {
            shield
                .check_observation(given.disturbances.is_some(), given.states.is_some())
                .map_err(raise)?;
        }
        let answers = py.detach(|| {
            if self.work < WORTH_THREADS || self.cores == 1 {
                given.answer(0, &mut self.shields)
            } else {
                given.answer_in_parallel(&mut self.shields)
            }
        });
        if let Some(error) = answers.error {
            for shield in &mut self.shields {
                shield.undo_step();
            }
            return Err(raise(error));
        }
        self.work = answers.work;
        let actions = PyArray1::from_vec(py, answers.actions)
            .reshape([self.shields.len(), given.proposals.width])?;
        Ok((
            match narrow_dtype {
                Some(dtype) => actions.call_method1("astype", (dtype,))?,
                None => actions.into_any(),
            },
            PyArray1::from_vec(py, answers.intervened),
            PyArray1::from_vec(py, answers.statuses),
        ))
    }
}
