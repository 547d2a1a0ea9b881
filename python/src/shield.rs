//! Shields, singly and in batches.

use std::path::PathBuf;

use numpy::prelude::*;
use numpy::{AllowTypeChange, PyArray1, PyArrayDescr, PyArrayLike1, PyArrayLike2, PyUntypedArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use windbreak::{Error, Margin, Precision, Role, Status};

use crate::solve::{Spec, number};
use crate::{InputError, raise, solving};

/// One float for each variable of a role, from an array, a sequence, or a dictionary by name.
fn floats(spec: &windbreak::Spec, role: Role, values: &Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    if let Ok(array) = values.cast::<PyArray1<f64>>() {
        return Ok(array.try_readonly()?.as_array().to_vec());
    }
    if let Ok(array) = values.cast::<PyArray1<f32>>() {
        return Ok(array
            .try_readonly()?
            .as_array()
            .iter()
            .map(|&value| value.into())
            .collect());
    }
    let Ok(named) = values.cast::<PyDict>() else {
        return values.try_iter()?.map(|value| value?.extract()).collect();
    };
    if let Some(stray) = named
        .keys()
        .iter()
        .map(|key| key.to_string())
        .find(|key| spec.variables(role).all(|variable| variable.name() != key))
    {
        return Err(InputError::new_err(format!(
            "the spec has no {role} `{stray}`"
        )));
    }
    let missing = |name: &str| InputError::new_err(format!("the {role} `{name}` is missing"));
    spec.variables(role)
        .map(|variable| {
            named
                .get_item(variable.name())?
                .ok_or_else(|| missing(variable.name()))?
                .extract()
        })
        .collect()
}

/// The floats that a NumPy type holds. Whole numbers and wider floats take a double as it is.
fn precision(dtype: &Bound<'_, PyArrayDescr>) -> Precision {
    match (dtype.kind(), dtype.itemsize()) {
        (b'f', 2) => Precision::Half,
        (b'f', 4) => Precision::Single,
        _ => Precision::Double,
    }
}

fn dtype_of<'py>(values: &Bound<'py, PyAny>) -> Option<Bound<'py, PyArrayDescr>> {
    Some(values.cast::<PyUntypedArray>().ok()?.dtype())
}

#[pyclass(frozen, get_all, module = "windbreak")]
pub struct Step {
    action: Py<PyArray1<f64>>,
    intervened: bool,
    status: &'static str,
    protected: Option<String>,
    reason: Option<String>,
    off_model: bool,
}

#[pyclass(module = "windbreak")]
pub struct Shield(windbreak::Shield);

#[pymethods]
impl Shield {
    #[new]
    fn new(json: &str) -> PyResult<Shield> {
        windbreak::Shield::from_json(json)
            .map(Shield)
            .map_err(raise)
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Shield> {
        let shield = windbreak::Shield::load(path).map_err(raise)?;
        for warning in py.detach(|| shield.warnings()) {
            py.import("warnings")?.call_method1("warn", (warning,))?;
        }
        Ok(Shield(shield))
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.save(path).map_err(raise)
    }

    #[getter]
    fn spec(&self) -> Spec {
        Spec(self.0.spec().clone())
    }

    #[getter]
    fn realizable(&self) -> bool {
        self.0.is_realizable()
    }

    #[getter]
    fn sensor_margin(&self) -> f64 {
        self.0.margin().sensor.to_f64()
    }

    #[getter]
    fn state(&self) -> std::collections::BTreeMap<String, f64> {
        self.0
            .state()
            .into_iter()
            .map(|(name, value)| (name, value.to_f64()))
            .collect()
    }

    fn reset(&mut self) {
        self.0.reset();
    }

    fn set_reserve(&mut self, steps: Option<usize>) {
        self.0.set_reserve(steps);
    }

    fn covers(&self, state: &Bound<'_, PyAny>) -> PyResult<bool> {
        self.0
            .covers(&floats(self.0.spec(), Role::State, state)?)
            .map_err(raise)
    }

    #[pyo3(signature = (inputs, action, state = None, *, disturbances = None, float32 = false, dtype = None))]
    fn step(
        &mut self,
        inputs: &Bound<'_, PyAny>,
        action: &Bound<'_, PyAny>,
        state: Option<&Bound<'_, PyAny>>,
        disturbances: Option<&Bound<'_, PyAny>>,
        float32: bool,
        dtype: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Step> {
        let py = inputs.py();
        let shield = &mut self.0;
        shield.set_precision(match dtype {
            Some(dtype) => precision(&PyArrayDescr::new(py, dtype)?),
            None if float32 => Precision::Single,
            None => dtype_of(action).as_ref().map(precision).unwrap_or_default(),
        });
        let inputs = floats(shield.spec(), Role::Input, inputs)?;
        let mut action = floats(shield.spec(), Role::Output, action)?;
        let state = state
            .map(|state| floats(shield.spec(), Role::State, state))
            .transpose()?;
        if let Some(disturbances) = disturbances {
            shield
                .disturb(&floats(shield.spec(), Role::Disturbance, disturbances)?)
                .map_err(raise)?;
        }
        if let Some(state) = state {
            shield.measure(&state).map_err(raise)?;
        }
        let step = shield.step(&inputs, &mut action).map_err(raise)?;
        Ok(Step {
            action: PyArray1::from_slice(py, &action).unbind(),
            intervened: step.intervened,
            status: step.status.as_str(),
            protected: step
                .protected
                .and_then(|at| shield.spec().guarantees().nth(at))
                .map(str::to_owned),
            reason: step.breach.map(|breach| breach.describe(shield.spec())),
            off_model: step.off_model,
        })
    }

    fn batch(&self, size: usize) -> PyResult<ShieldBatch> {
        let mut shields = Vec::new();
        shields
            .try_reserve(size)
            .map_err(|_| InputError::new_err("the batch is too large"))?;
        shields.resize(size, self.0.clone());
        shields.iter_mut().for_each(windbreak::Shield::reset);
        Ok(ShieldBatch {
            shields,
            spec: self.0.spec().clone(),
        })
    }

    fn __copy__(&self) -> Shield {
        Shield(self.0.clone())
    }

    fn __deepcopy__(&self, _memo: &Bound<'_, PyAny>) -> Shield {
        self.__copy__()
    }

    fn __getnewargs__(&self) -> (String,) {
        (self.0.to_json(),)
    }

    fn __getstate__(&self) -> String {
        self.0.snapshot()
    }

    fn __setstate__(&mut self, snapshot: &str) -> PyResult<()> {
        self.0.restore(snapshot).map_err(raise)
    }
}

#[pyclass(module = "windbreak")]
pub struct ShieldBatch {
    shields: Vec<windbreak::Shield>,
    spec: windbreak::Spec,
}

type Table<'py> = PyArrayLike2<'py, f64, AllowTypeChange>;
type Stepped<'py> = (
    Bound<'py, PyAny>,
    Bound<'py, PyArray1<bool>>,
    Bound<'py, PyArray1<u8>>,
);

impl ShieldBatch {
    /// The rows one after another, and their width. They are checked first, so that a bad row steps no shield.
    fn flat(&self, role: Role, table: &Table) -> PyResult<(Vec<f64>, usize)> {
        let table = table.as_array();
        let variables: Vec<_> = self.spec.variables(role).collect();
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
            None => Ok((values, variables.len())),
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
        let own_precision = narrow_dtype.as_ref().map(precision).unwrap_or_default();
        let count = self.shields.len();
        let (inputs, given) = self.flat(Role::Input, &inputs)?;
        let (mut actions, width) = self.flat(Role::Output, &actions.extract()?)?;
        let states = states
            .map(|states| self.flat(Role::State, &states))
            .transpose()?;
        let disturbances = disturbances
            .map(|table| self.flat(Role::Disturbance, &table))
            .transpose()?;
        let step = |(row, shield): (usize, &mut windbreak::Shield)| {
            shield.set_precision(own_precision);
            if let Some((disturbances, size)) = &disturbances {
                shield.disturb(&disturbances[row * size..][..*size])?;
            }
            if let Some((states, size)) = &states {
                shield.measure(&states[row * size..][..*size])?;
            }
            let step = shield.step(
                &inputs[row * given..][..given],
                &mut actions[row * width..][..width],
            )?;
            Ok((
                step.intervened,
                u8::from(step.status != Status::Safe) + u8::from(step.status == Status::BestEffort),
            ))
        };
        let (intervened, status): (Vec<bool>, Vec<u8>) = py
            .detach(|| {
                self.shields
                    .iter_mut()
                    .enumerate()
                    .map(step)
                    .collect::<Result<_, Error>>()
            })
            .map_err(raise)?;
        let actions = PyArray1::from_vec(py, actions).reshape([count, width])?;
        Ok((
            match narrow_dtype {
                Some(dtype) => actions.call_method1("astype", (dtype,))?,
                None => actions.into_any(),
            },
            PyArray1::from_vec(py, intervened),
            PyArray1::from_vec(py, status),
        ))
    }
}

#[pyfunction]
#[pyo3(signature = (spec, *, best_effort = false, sensor_margin = None, actuator_margin = None, timeout = None))]
pub fn synthesise(
    py: Python<'_>,
    spec: &Spec,
    best_effort: bool,
    sensor_margin: Option<&Bound<'_, PyAny>>,
    actuator_margin: Option<&Bound<'_, PyAny>>,
    timeout: Option<f64>,
) -> PyResult<Shield> {
    let margin = Margin::new(
        sensor_margin.map(number).transpose()?.unwrap_or_default(),
        actuator_margin.map(number).transpose()?.unwrap_or_default(),
    );
    solving(py, timeout, |mut options| {
        options.best_effort = best_effort;
        options.margin = margin;
        windbreak::synthesise(&spec.0, &options).map(Shield)
    })
}
