//! A problem as a mixed-integer model, for another solver to check.

mod enclosure;
mod lp;
mod mixed_integer;
mod mps;

use std::io::Write;

use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

use self::mixed_integer::MixedInteger;
use crate::Result;
use crate::engine::{Engine, Method, SolveOptions};
use crate::problem::ProblemFile;

/// The file format of a model.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, EnumMessage, EnumString, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Format {
    #[default]
    Mps,
    Lp,
}

/// One step of a problem, checked and ready to be written.
pub struct Export<'a>(MixedInteger<'a>);

impl<'a> Export<'a> {
    pub fn new(problem: &'a ProblemFile, step: usize) -> Result<Self> {
        check(problem)?;
        let vectors = enclosure::enclosed(problem, problem.step(step)?);
        Ok(Self(MixedInteger::new(problem, &vectors)))
    }

    pub fn write(&self, out: &mut dyn Write, format: Format) -> Result<()> {
        Ok(match format {
            Format::Mps => mps::write(out, &self.0),
            Format::Lp => lp::write(out, &self.0),
        }?)
    }
}

/// Refuses what `solve` would, but for a singular `Q`: other solvers need no ridge.
fn check(problem: &ProblemFile) -> Result<()> {
    let options = SolveOptions {
        method: Method::Exact,
        ..SolveOptions::default()
    };
    let largest = problem
        .q
        .iter()
        .fold(f64::MIN_POSITIVE.sqrt(), |largest, entry| {
            largest.max(entry.abs())
        });
    let with_ridge = || {
        Engine::new(
            &ProblemFile {
                eta: problem.eta.or(Some(1e10 / largest)),
                ..problem.clone()
            },
            &options,
        )
    };
    Engine::new(problem, &options)
        .or_else(|_| with_ridge())
        .map(drop)
}
