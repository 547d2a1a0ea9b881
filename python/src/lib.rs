//! The native half of the `windbreak` Python package. `python/windbreak/_native.pyi` has its types and documentation.

mod batch;
mod drone;
mod floats;
mod shield;
mod solve;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::create_exception;
use pyo3::prelude::*;
use windbreak::{Error, Options};

create_exception!(
    windbreak,
    WindbreakError,
    pyo3::exceptions::PyException,
    "Any error of Windbreak's."
);
create_exception!(
    windbreak,
    SpecError,
    WindbreakError,
    "A fault in a spec's text."
);
create_exception!(
    windbreak,
    InputError,
    WindbreakError,
    "A bad file, value or option."
);
create_exception!(
    windbreak,
    InvalidError,
    WindbreakError,
    "A witness or shield that does not hold for the spec."
);
create_exception!(
    windbreak,
    UnrealizableError,
    WindbreakError,
    "A shield was asked for, and the spec has none."
);
create_exception!(
    windbreak,
    UnknownError,
    WindbreakError,
    "The work ended with no answer."
);

fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Spec(_) => SpecError::new_err(message),
        Error::Input(_) => InputError::new_err(message),
        Error::Invalid(_) => InvalidError::new_err(message),
        Error::Unrealizable(_) => UnrealizableError::new_err(message),
        Error::Unknown(_) => UnknownError::new_err(message),
        _ => WindbreakError::new_err(message),
    }
}

/// Runs `work` without the GIL, and cancels it when a signal handler raises.
fn solving<T: Send>(
    py: Python<'_>,
    timeout: Option<f64>,
    work: impl FnOnce(Options) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let mut options = Options::default();
    options.timeout = timeout
        .map(Duration::try_from_secs_f64)
        .transpose()
        .map_err(|_| {
            InputError::new_err("the timeout must be a number of seconds, zero or more")
        })?;
    let cancel = options.cancel.clone();
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, result) = channel();
            scope.spawn(move || sender.send(work(options)).ok());
            loop {
                match result.recv_timeout(Duration::from_millis(50)) {
                    Ok(result) => return result.map_err(raise),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| cancel.cancel())?
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(WindbreakError::new_err(
                            "internal error: the solver's thread died",
                        ));
                    }
                }
            }
        })
    })
}

#[pyfunction]
fn use_z3_from(path: PathBuf) {
    windbreak::use_z3_from(path);
}

#[pyfunction]
fn run_command(py: Python<'_>, args: Vec<OsString>) -> u8 {
    py.detach(|| {
        if args.first().is_some_and(|name| name == "drone2d") {
            drone2d::cli::main(args)
        } else {
            windbreak::cli::main(args)
        }
    })
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        InputError, InvalidError, SpecError, UnknownError, UnrealizableError, WindbreakError,
        batch::ShieldBatch,
        drone::Simulator,
        run_command,
        shield::{Shield, Step, synthesise},
        solve::{Explanation, Repair, Spec, Variable, Witness, check, explain, repair, vary},
        use_z3_from,
    };
}
