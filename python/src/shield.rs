//! A shield, and one step of it.

use std::path::PathBuf;

use numpy::{PyArray1, PyArrayDescr};
use pyo3::prelude::*;
use windbreak::{Margin, Precision, Role};

use crate::batch::ShieldBatch;
use crate::floats::{dtype_of, floats, precision};
use crate::solve::{Spec, number};
use crate::{raise, solving};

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
pub struct Shield(pub windbreak::Shield);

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

    fn set_budget(&mut self, budget: Option<usize>) {
        self.0.set_budget(budget);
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
        let spec = self.0.spec();
        let precision = match dtype {
            Some(dtype) => precision(&PyArrayDescr::new(py, dtype)?),
            None if float32 => Precision::Single,
            None => dtype_of(action).as_ref().map(precision).unwrap_or_default(),
        };
        let inputs = floats(spec, Role::Input, inputs)?;
        let mut action = floats(spec, Role::Output, action)?;
        let state = state
            .map(|state| floats(spec, Role::State, state))
            .transpose()?;
        let disturbances = disturbances
            .map(|other| floats(spec, Role::Disturbance, other))
            .transpose()?;
        self.0.set_precision(precision);
        let step = (self.0)
            .observe_and_step(
                disturbances.as_deref(),
                state.as_deref(),
                &inputs,
                &mut action,
            )
            .map_err(raise)?;
        let spec = self.0.spec();
        Ok(Step {
            action: PyArray1::from_slice(py, &action).unbind(),
            intervened: step.intervened,
            status: step.status.as_str(),
            protected: step
                .protected
                .and_then(|at| spec.guarantees().nth(at))
                .map(str::to_owned),
            reason: step.breach.map(|breach| breach.describe(spec)),
            off_model: step.off_model,
        })
    }

    fn batch(&self, size: usize) -> PyResult<ShieldBatch> {
        ShieldBatch::new(&self.0, size)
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
