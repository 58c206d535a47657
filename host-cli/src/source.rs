//! Where a command's problem comes from: a file of any format, and the options that override it.

use std::path::PathBuf;

use anyhow::Result;
use cardqp_host::formats::text;
use cardqp_host::problem::ProblemFile;

use crate::options::{not_negative, positive};
use crate::output;

/// A problem file on the command line.
#[derive(Clone, Debug, clap::Args)]
pub struct Source {
    /// The problem: JSON, TOML, QPS/MPS or NumPy .npz; `-` reads standard input
    pub file: PathBuf,
    /// Most non-zeros overall, in place of the file's
    #[arg(short, value_name = "S", allow_negative_numbers = true)]
    pub s: Option<usize>,
    /// Price of each non-zero, in place of the file's
    #[arg(long, value_parser = not_negative, allow_negative_numbers = true)]
    pub theta: Option<f64>,
    /// Ridge parameter, in place of the file's: adds |x|^2 / ETA
    #[arg(long, value_parser = positive, allow_negative_numbers = true)]
    pub eta: Option<f64>,
}

impl Source {
    /// Reads the file and applies the overrides.
    pub fn read(&self) -> Result<ProblemFile> {
        let problem = ProblemFile::read(&self.file)?;
        problem.notes.iter().for_each(output::note);
        Ok(self.overridden(problem))
    }

    /// Applies the overrides.
    pub fn overridden(&self, mut problem: ProblemFile) -> ProblemFile {
        problem.s = self.s.or(problem.s);
        problem.eta = self.eta.or(problem.eta);
        if let Some(theta) = self.theta {
            problem.theta = vec![theta; problem.n];
        }
        problem
    }

    /// What messages call the file.
    pub fn name(&self) -> String {
        text::name(&self.file)
    }
}
