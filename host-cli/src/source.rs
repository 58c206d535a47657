//! Where a command's problem comes from: a file of any format, and the options that override it.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cardqp_host::formats::{Contents, text};
use cardqp_host::mpc::plant::Plant;
use cardqp_host::problem::ProblemFile;

use crate::options::{not_negative, positive};
use crate::output;

/// A problem file on the command line.
#[derive(Clone, Debug, clap::Args)]
pub struct Source {
    /// The problem: JSON, TOML, QPS/MPS, NumPy .npz or MATLAB .mat; `-` reads standard input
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
    /// Variables that are never counted or priced, beside the file's: by index from 0, or by name
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub exempt: Vec<String>,
}

impl Source {
    /// Reads the file and applies the overrides.
    pub fn read(&self) -> Result<ProblemFile> {
        self.problem_in(Contents::read(&self.file)?)
    }

    /// The plant in a file that has been read. No option may override it.
    pub fn plant_in(&self, contents: Contents) -> Result<Plant> {
        ensure!(
            self.s.is_none()
                && self.theta.is_none()
                && self.eta.is_none()
                && self.exempt.is_empty(),
            "-s, --theta, --eta and --exempt are for problem files; edit the plant's sparsity and R"
        );
        contents
            .into_value()
            .and_then(|value| Plant::from_document(&value))
            .with_context(|| self.name())
    }

    /// The same as [`read`](Self::read), once the file has been read.
    pub fn problem_in(&self, contents: Contents) -> Result<ProblemFile> {
        let mut problem = contents.into_problem().with_context(|| self.name())?;
        problem.notes.iter().for_each(output::note);
        problem.s = self.s.or(problem.s);
        problem.eta = self.eta.or(problem.eta);
        if let Some(theta) = self.theta {
            problem.theta = vec![theta; problem.n];
        }
        for wanted in &self.exempt {
            let j = problem
                .variable(wanted)
                .context("--exempt")
                .with_context(|| self.name())?;
            if !problem.exempt.contains(&j) {
                problem.exempt.push(j);
            }
        }
        Ok(problem)
    }

    /// What messages call the file.
    pub fn name(&self) -> String {
        text::name(&self.file)
    }
}
