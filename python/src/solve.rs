//! Specs, verdicts, witnesses and repairs.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};
use windbreak::{Kind, Number, Preference, Role, Source, Value, Values, Verdict};

use crate::{InputError, raise, solving};

/// Any number, through its text, so that `0.1` is one tenth and a `Fraction` stays exact.
pub fn number(value: &Bound<'_, PyAny>) -> PyResult<Number> {
    value.str()?.to_cow()?.parse().map_err(raise)
}

fn fraction(py: Python<'_>, number: &Number) -> PyResult<Py<PyAny>> {
    Ok(py
        .import("fractions")?
        .call_method1("Fraction", (number.to_string(),))?
        .unbind())
}

fn dictionary<'py>(py: Python<'py>, values: &Values) -> PyResult<Bound<'py, PyDict>> {
    let named = PyDict::new(py);
    for (name, value) in values {
        named.set_item(
            name,
            if let Value::Number(number) = value {
                fraction(py, number)?
            } else {
                (value.to_f64() != 0.0).into_py_any(py)?
            },
        )?;
    }
    Ok(named)
}

pub fn assignments(set: Option<&Bound<'_, PyDict>>) -> Vec<(String, String)> {
    set.into_iter()
        .flat_map(|set| set.iter())
        .map(|(name, value)| (name.to_string(), value.to_string()))
        .collect()
}

#[pyclass(frozen, get_all, module = "windbreak")]
pub struct Variable {
    name: String,
    kind: String,
    range: Option<(f64, f64)>,
}

#[pyclass(frozen, module = "windbreak")]
pub struct Spec(pub windbreak::Spec);

impl Spec {
    fn read(source: Source, set: Option<&Bound<'_, PyDict>>) -> PyResult<Spec> {
        source
            .set_all(
                assignments(set)
                    .iter()
                    .map(|(name, value)| format!("{name}={value}")),
            )
            .and_then(Source::parse)
            .map(Spec)
            .map_err(raise)
    }

    fn variables(&self, role: Role) -> Vec<Variable> {
        let describe = |v: &windbreak::Variable| Variable {
            name: v.name().into(),
            kind: v.kind().to_string(),
            range: v.range().map(|(low, high)| (low.to_f64(), high.to_f64())),
        };
        self.0.variables(role).map(describe).collect()
    }
}

#[pymethods]
impl Spec {
    #[new]
    #[pyo3(signature = (text, set = None))]
    fn new(text: &str, set: Option<&Bound<'_, PyDict>>) -> PyResult<Spec> {
        Spec::read(Source::new("spec.wb", text), set)
    }

    #[staticmethod]
    #[pyo3(signature = (path, set = None, *, component = None, without = Vec::new()))]
    fn load(
        path: PathBuf,
        set: Option<&Bound<'_, PyDict>>,
        component: Option<&str>,
        without: Vec<String>,
    ) -> PyResult<Spec> {
        let source = path.to_str().map_or_else(
            || Source::file(&path),
            |name| drone2d::builtin::source(name, "".as_ref()),
        );
        Spec::read(source.map_err(raise)?.selecting(component, &without), set)
    }

    #[getter]
    fn text(&self) -> String {
        self.0.text()
    }

    #[getter]
    fn inputs(&self) -> Vec<Variable> {
        self.variables(Role::Input)
    }

    #[getter]
    fn outputs(&self) -> Vec<Variable> {
        self.variables(Role::Output)
    }

    #[getter]
    fn disturbances(&self) -> Vec<Variable> {
        self.variables(Role::Disturbance)
    }

    #[getter]
    fn states(&self) -> Vec<Variable> {
        self.variables(Role::State)
    }

    #[getter]
    fn guarantees(&self) -> Vec<&str> {
        self.0.guarantees().collect()
    }

    /// The source is kept, so that names, lines and the numbering of the monitors stay as they are.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (String,))> {
        let source = serde_json::to_string(&self.0.source())
            .map_err(|cause| InputError::new_err(cause.to_string()))?;
        Ok((py.get_type::<Spec>().getattr("_from_source")?, (source,)))
    }

    #[classmethod]
    fn _from_source(_class: &Bound<'_, PyType>, source: &str) -> PyResult<Spec> {
        let source =
            serde_json::from_str(source).map_err(|cause| InputError::new_err(cause.to_string()))?;
        Spec::read(source, None)
    }
}

#[derive(Clone)]
#[pyclass(frozen, from_py_object, module = "windbreak")]
pub struct Witness(pub windbreak::Witness);

#[pymethods]
impl Witness {
    #[staticmethod]
    #[pyo3(signature = (spec, path, *, timeout = None))]
    fn load(py: Python<'_>, spec: &Spec, path: PathBuf, timeout: Option<f64>) -> PyResult<Witness> {
        solving(py, timeout, |options| {
            windbreak::Witness::load(&spec.0, path, &options)
        })
        .map(Witness)
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.save(path).map_err(raise)
    }

    #[getter]
    fn length(&self) -> usize {
        self.0.length()
    }

    #[getter]
    fn observations(&self) -> usize {
        self.0.observations()
    }

    #[getter]
    fn shortest(&self) -> bool {
        self.0.is_shortest()
    }

    #[getter]
    fn guarantees(&self) -> Vec<&str> {
        self.0.guarantees()
    }

    #[getter]
    fn moves<'py>(&self, py: Python<'py>) -> PyResult<Option<Vec<Bound<'py, PyDict>>>> {
        self.0
            .moves()
            .map(|moves| moves.iter().map(|inputs| dictionary(py, inputs)).collect())
            .transpose()
    }

    fn __str__(&self) -> String {
        self.0.to_tree()
    }

    fn __repr__(&self) -> String {
        format!(
            "<Witness of length {} with {} observation(s)>",
            self.0.length(),
            self.0.observations()
        )
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Spec, String))> {
        let saved = (Spec(self.0.spec().clone()), self.0.to_json());
        Ok((py.get_type::<Witness>().getattr("_from_json")?, saved))
    }

    #[classmethod]
    fn _from_json(class: &Bound<'_, PyType>, spec: &Spec, json: &str) -> PyResult<Witness> {
        solving(class.py(), None, |options| {
            windbreak::Witness::from_json(&spec.0, json, &options)
        })
        .map(Witness)
    }

    /// A witness never changes, so a copy may be the witness itself.
    fn __deepcopy__<'py>(this: Bound<'py, Self>, _memo: &Bound<'py, PyAny>) -> Bound<'py, Self> {
        this
    }
}

/// All that Python can read of an explanation. It is plain data, so that it pickles.
#[derive(Clone, FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct Told {
    verdict: String,
    reason: Option<String>,
    cause: Option<String>,
    witnesses: Vec<Witness>,
    guarantees: Vec<String>,
    warnings: Vec<String>,
    headline: String,
    story: String,
    json: String,
}

#[pyclass(frozen, module = "windbreak")]
pub struct Explanation(Told);

impl From<windbreak::Explanation> for Explanation {
    fn from(found: windbreak::Explanation) -> Explanation {
        Explanation(Told {
            verdict: found.verdict.as_str().into(),
            reason: match &found.verdict {
                Verdict::Unknown(reason) => Some(reason.to_string()),
                _ => None,
            },
            cause: found.cause.map(|cause| cause.as_str().into()),
            guarantees: found.guarantees().into_iter().map(str::to_owned).collect(),
            headline: found.headline(),
            story: found.to_string(),
            json: found.to_json(),
            witnesses: found.witnesses.into_iter().map(Witness).collect(),
            warnings: found.warnings,
        })
    }
}

#[pymethods]
impl Explanation {
    #[getter]
    fn verdict(&self) -> &str {
        &self.0.verdict
    }

    #[getter]
    fn reason(&self) -> Option<&str> {
        self.0.reason.as_deref()
    }

    #[getter]
    fn cause(&self) -> Option<&str> {
        self.0.cause.as_deref()
    }

    #[getter]
    fn witnesses(&self) -> Vec<Witness> {
        self.0.witnesses.clone()
    }

    #[getter]
    fn guarantees(&self) -> Vec<String> {
        self.0.guarantees.clone()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    fn to_json(&self) -> &str {
        &self.0.json
    }

    fn __str__(&self) -> &str {
        &self.0.story
    }

    fn __repr__(&self) -> String {
        format!("<Explanation {}>", self.0.headline)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Told,))> {
        Ok((
            py.get_type::<Explanation>().getattr("_from_fields")?,
            (self.0.clone(),),
        ))
    }

    #[classmethod]
    fn _from_fields(_class: &Bound<'_, PyType>, fields: Told) -> Explanation {
        Explanation(fields)
    }
}

#[pyclass(frozen, get_all, module = "windbreak")]
pub struct Repair {
    kind: &'static str,
    summary: String,
    edit: String,
    text: String,
}

#[pyfunction]
#[pyo3(signature = (spec, *, timeout = None))]
pub fn check(py: Python<'_>, spec: &Spec, timeout: Option<f64>) -> PyResult<Explanation> {
    solving(py, timeout, |options| windbreak::check(&spec.0, &options)).map(Explanation::from)
}

#[pyfunction]
#[pyo3(signature = (spec, *, kind = "best", observations = None, max_depth = None, method = "auto", prefer = "simple", minimize = None, timeout = None))]
#[expect(
    clippy::too_many_arguments,
    reason = "they are Python's keyword arguments"
)]
pub fn explain(
    py: Python<'_>,
    spec: &Spec,
    kind: &str,
    observations: Option<usize>,
    max_depth: Option<usize>,
    method: &str,
    prefer: &str,
    minimize: Option<String>,
    timeout: Option<f64>,
) -> PyResult<Explanation> {
    solving(py, timeout, |mut options| {
        options.kind = observations.map_or(kind.parse()?, Kind::Observations);
        options.max_depth = max_depth;
        options.method = method.parse()?;
        options.prefer = minimize.map_or(prefer.parse()?, Preference::Minimize);
        windbreak::explain(&spec.0, &options).map(Explanation::from)
    })
}

#[pyfunction]
#[pyo3(signature = (spec, *, timeout = None))]
pub fn repair(py: Python<'_>, spec: &Spec, timeout: Option<f64>) -> PyResult<Option<Vec<Repair>>> {
    let describe = |repair: windbreak::Repair| Repair {
        kind: repair.kind.as_str(),
        summary: repair.summary,
        edit: repair.edit,
        text: repair.text,
    };
    Ok(
        solving(py, timeout, |options| windbreak::repair(&spec.0, &options))?
            .map(|repairs| repairs.into_iter().map(describe).collect()),
    )
}

type Side = Option<Py<PyAny>>;

#[pyfunction]
#[pyo3(signature = (spec, constant, *, tolerance = None, timeout = None))]
pub fn vary(
    py: Python<'_>,
    spec: &Spec,
    constant: &str,
    tolerance: Option<&Bound<'_, PyAny>>,
    timeout: Option<f64>,
) -> PyResult<(Side, Side)> {
    let tolerance = tolerance.map_or_else(|| "0.01".parse().map_err(raise), number)?;
    let found = solving(py, timeout, |options| {
        windbreak::vary(&spec.0, constant, &tolerance, &options)
    })?;
    let side = |value: Option<Number>| value.map(|value| fraction(py, &value)).transpose();
    Ok((side(found.realizable_at)?, side(found.unrealizable_at)?))
}
