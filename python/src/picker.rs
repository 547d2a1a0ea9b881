//! The wrapper's step where observations are arrays of floats. In NumPy it would cost more than a small environment does.

use numpy::ndarray::arr0;
use numpy::prelude::*;
use numpy::{Element, PyArray0, PyArrayDescr, PyArrayDyn};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyInt, PyList, PyString, PyType};
use windbreak::{Precision, Status};

use crate::floats::{flatten, precision};
use crate::raise;
use crate::shield::Shield;
use crate::stepping::advance;

/// A variable's place in the flattened observation, and its least and greatest value.
type Pick = (usize, f64, f64);
/// Those of the inputs, the states and the disturbances, where they are observed.
type Picks = [Option<Vec<Pick>>; 3];
/// The proposal as an array, the action, whether that is an intervention, and the status.
type Outcome<'py> = (
    Bound<'py, PyAny>,
    Bound<'py, PyList>,
    bool,
    Bound<'py, PyString>,
);

#[pyclass(module = "windbreak._native")]
pub struct Picker {
    picks: Picks,
    /// The latest values of the inputs, the states and the disturbances.
    values: [Vec<f64>; 3],
    action: Vec<f64>,
    dtype: Py<PyArrayDescr>,
    precision: Precision,
    int64: Py<PyType>,
}

/// `false` if any is missing or out of its range.
fn read<T: Copy + Into<f64>>(observed: &[T], picks: &[Pick], values: &mut Vec<f64>) -> bool {
    values.clear();
    for &(place, low, high) in picks {
        match observed.get(place).map(|value| (*value).into()) {
            Some(value) if low <= value && value <= high => values.push(value),
            _ => return false,
        }
    }
    true
}

impl Picker {
    fn pick_as<T: Element + Copy + Into<f64>>(&mut self, observation: &Bound<'_, PyAny>) -> bool {
        let array = observation.cast::<PyArrayDyn<T>>().ok();
        let Some(Ok(observed)) = array
            .filter(|own| own.is_c_contiguous())
            .map(|own| own.to_vec())
        else {
            return false;
        };
        let mut roles = self.picks.iter().zip(&mut self.values);
        roles.all(|(picks, values)| {
            picks
                .as_ref()
                .is_none_or(|picks| read(&observed, picks, values))
        })
    }

    /// Takes in a proposal, and gives it as `numpy.array` does.
    fn propose<'py>(&mut self, action: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let py = action.py();
        self.action.clear();
        let is_whole =
            action.is_exact_instance_of::<PyInt>() || action.is_exact_instance(self.int64.bind(py));
        if is_whole && let Ok(whole) = action.extract::<i64>() {
            self.action.push(whole as f64);
            return Ok(PyArray0::from_array(py, &arr0(whole)).into_any());
        }
        let proposed = numpy_array(py)?.call1((action,))?;
        flatten(
            &proposed.call_method0(intern!(py, "tolist"))?,
            &mut self.action,
        )?;
        Ok(proposed)
    }
}

fn numpy_array(py: Python<'_>) -> PyResult<&Bound<'_, PyAny>> {
    static ARRAY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    ARRAY.import(py, "numpy", "array")
}

/// The usual one is made only once.
fn name(py: Python<'_>, status: Status) -> Bound<'_, PyString> {
    static SAFE: PyOnceLock<Py<PyString>> = PyOnceLock::new();
    let made = || PyString::new(py, status.as_str());
    match status {
        Status::Safe => SAFE.get_or_init(py, || made().unbind()).bind(py).clone(),
        _ => made(),
    }
}

#[pymethods]
impl Picker {
    #[new]
    fn new(picks: Picks, dtype: Bound<'_, PyArrayDescr>) -> Picker {
        Picker {
            picks,
            values: Default::default(),
            action: Vec::new(),
            precision: precision(&dtype),
            int64: numpy::dtype::<i64>(dtype.py()).typeobj().unbind(),
            dtype: dtype.unbind(),
        }
    }

    #[pyo3(signature = (observation, /))]
    fn pick(&mut self, observation: &Bound<'_, PyAny>) -> bool {
        self.pick_as::<f32>(observation) || self.pick_as::<f64>(observation)
    }

    #[pyo3(signature = (shield, action, /))]
    fn step<'py>(
        &mut self,
        shield: &mut Shield,
        action: &Bound<'py, PyAny>,
    ) -> PyResult<Outcome<'py>> {
        let py = action.py();
        let proposed = self.propose(action)?;
        let [inputs, state, disturbances] =
            [0, 1, 2].map(|role| self.picks[role].as_ref().map(|_| &self.values[role][..]));
        let step = advance(
            &mut shield.0,
            self.precision,
            inputs.unwrap_or_default(),
            &mut self.action,
            state,
            disturbances,
        )
        .map_err(raise)?;
        Ok((
            proposed,
            PyList::new(py, &self.action)?,
            step.intervened,
            name(py, step.status),
        ))
    }

    fn __getnewargs__(&self, py: Python<'_>) -> (Picks, Py<PyArrayDescr>) {
        (self.picks.clone(), self.dtype.clone_ref(py))
    }

    fn __getstate__(&self) -> [Vec<f64>; 3] {
        self.values.clone()
    }

    fn __setstate__(&mut self, values: [Vec<f64>; 3]) {
        self.values = values;
    }
}
