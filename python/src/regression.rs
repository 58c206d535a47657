//! One fit of a best subset.

use cardqp_host::formats::document;
use cardqp_host::regression::{FitOptions, Regression, Split, Table};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::errors::{Result, type_error};
use crate::options::{self, Arguments, Range};
use crate::threads::released;
use crate::values::{self, Keywords};

const NAMES: &[&str] = &[
    "s",
    "eta",
    "theta",
    "positive",
    "keep",
    "scale",
    "fit_intercept",
];

#[derive(IntoPyObject)]
pub struct Fitted<'py> {
    /// None, like the intercept, where the solver found no point.
    coef: Option<Bound<'py, PyArray1<f64>>>,
    intercept: Option<f64>,
    status: &'static str,
    objective: Option<f64>,
    lower_bound: Option<f64>,
    doubt: Option<String>,
    eta: f64,
    notes: Vec<String>,
}

fn numbers(object: &Bound<'_, PyAny>, name: &str) -> Result<(Vec<usize>, Vec<f64>)> {
    values::entries(object)?
        .ok_or_else(|| type_error(format!("{name} must be an array of float64 in C's order")))
}

#[pyfunction]
pub fn fit<'py>(
    x: &Bound<'py, PyAny>,
    y: &Bound<'py, PyAny>,
    weights: Option<&Bound<'py, PyAny>>,
    names: Vec<String>,
    keywords: &Keywords<'py>,
) -> Result<Fitted<'py>> {
    let (py, (shape, x), (_, y)) = (x.py(), numbers(x, "X")?, numbers(y, "y")?);
    let width = shape.last().copied().unwrap_or_default();
    let weights = weights.map(|weights| numbers(weights, "sample_weight"));
    let weights = weights.transpose()?.map(|(_, weights)| weights);
    let name = |column: usize| names.get(column).cloned().unwrap_or_default();
    let [given, solver] = values::objects(keywords, [NAMES, options::NAMES])?;
    let arguments = Arguments(&given);
    let kept = arguments.read("keep", document::indices)?;
    let options = FitOptions {
        theta: arguments.number("theta", Range::NotNegative)?,
        eta: match given.get("eta") {
            Some(eta) if *eta == document::from_number(f64::INFINITY) => Some(f64::INFINITY),
            _ => arguments.number("eta", Range::Positive)?,
        },
        scale: arguments.choice("scale")?,
        no_intercept: arguments.flag("fit_intercept")? == Some(false),
        positive: arguments.flag("positive")?.unwrap_or_default(),
        keep: kept.into_iter().flatten().map(name).collect(),
        solver: Arguments(&solver).solve_options()?,
    };
    let s = arguments.read("s", document::count)?.unwrap_or(width);
    let mut notes = Vec::new();
    let fit = released(py, |monitor| {
        let table = Table::from_arrays(
            &names,
            &x,
            &y,
            weights.as_deref(),
            Split::default(),
            monitor,
        );
        let table = table.map_err(|error| error.at("X"))?;
        let mut regression = Regression::new(&table, &options, &mut notes)?;
        let fit = regression.fit(s.min(regression.columns().len()), monitor)?;
        notes.extend(regression.note());
        Ok(fit)
    })?;
    let coef = fit.model.as_ref().map(|model| {
        let mut coef = vec![0.0; width];
        for &(column, weight) in &model.coefficients {
            coef[column] = weight;
        }
        PyArray1::from_vec(py, coef)
    });
    Ok(Fitted {
        coef,
        intercept: fit.model.map(|model| model.intercept),
        status: fit.answer.status.as_str(),
        objective: fit.answer.objective,
        lower_bound: fit.answer.lower_bound,
        doubt: fit.answer.doubt.map(|doubt| doubt.to_string()),
        eta: fit.eta.unwrap_or(f64::INFINITY),
        notes,
    })
}
