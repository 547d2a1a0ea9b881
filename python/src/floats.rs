//! Python's numbers as a shield takes them.

use numpy::prelude::*;
use numpy::{PyArray1, PyArrayDescr, PyUntypedArray};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use windbreak::{Precision, Role};

use crate::InputError;

/// One float for each variable of a role, from an array, a sequence, or a dictionary by name.
pub fn floats(spec: &windbreak::Spec, role: Role, values: &Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    if let Ok(list) = values.cast::<PyList>() {
        return list.iter().map(|value| value.extract()).collect();
    }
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
    let has_all = named.len() == spec.variables(role).count();
    let missing = |name: &str| InputError::new_err(format!("the {role} `{name}` is missing"));
    spec.variables(role)
        // The shield keeps the states that remember the past, unless all are given.
        .filter(|variable| has_all || !variable.is_added())
        .map(|variable| {
            named
                .get_item(variable.name())?
                .ok_or_else(|| missing(variable.name()))?
                .extract()
        })
        .collect()
}

/// The floats that a NumPy type holds. Integers and wider floats take a double as it is.
pub fn precision(dtype: &Bound<'_, PyArrayDescr>) -> Precision {
    match (dtype.kind(), dtype.itemsize()) {
        (b'f', 2) => Precision::Half,
        (b'f', 4) => Precision::Single,
        _ => Precision::Double,
    }
}

pub fn dtype_of<'py>(values: &Bound<'py, PyAny>) -> Option<Bound<'py, PyArrayDescr>> {
    Some(values.cast::<PyUntypedArray>().ok()?.dtype())
}
