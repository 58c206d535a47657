//! `cardqp._native`: the host crate behind Python's types. The classes that users see, with their
//! docstrings, are in `cardqp/`.

#![forbid(unsafe_code)]

mod codegen;
mod controller;
mod emulate;
mod errors;
mod options;
mod regression;
mod signals;
mod simulation;
mod solver;
mod threads;
mod transfer;
mod values;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `cardqp` command, which takes over Ctrl-C for the rest of the process.
#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| cardqp_cli::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", cardqp::VERSION)?;
    module.add("MAX_ENTRIES", cardqp_host::problem::MAX_ENTRIES)?;
    module.add_class::<controller::Controller>()?;
    module.add_class::<simulation::Drawing>()?;
    module.add_class::<simulation::Recording>()?;
    module.add_class::<solver::Solver>()?;
    module.add_function(wrap_pyfunction!(controller::read_plant, module)?)?;
    module.add_function(wrap_pyfunction!(regression::fit, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_function(wrap_pyfunction!(solver::read_problem, module)?)?;
    module.add_function(wrap_pyfunction!(transfer::realise, module)?)
}
