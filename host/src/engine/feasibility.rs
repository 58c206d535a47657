//! A problem's constraints without its cost, to ask the core in f64 whether any point meets them.

use cardqp::Status;

use super::{Engine, Method, SolveOptions};
use crate::Result;
use crate::memory::zeros;
use crate::monitor::Monitor;
use crate::problem::{ProblemFile, Vectors};

/// Which of a problem's rules are in force.
#[derive(Clone, Copy, PartialEq)]
pub struct Rules {
    pub limits: bool,
    pub least: bool,
    /// They need the least magnitudes.
    pub runs: bool,
}

pub struct Feasibility {
    /// Without `q`, which is made only when it is needed.
    constraints: ProblemFile,
    /// The cost's diagonal stays, since it gives the variables their scales.
    diagonal: Vec<f64>,
}

impl Feasibility {
    pub fn new(problem: &ProblemFile) -> Self {
        let curvature = |entry: f64| Some(entry + problem.ridge()).filter(|&entry| entry > 0.0);
        Self {
            constraints: ProblemFile {
                n: problem.n,
                m: problem.m,
                a: problem.a.clone(),
                s: problem.s,
                limits: problem.limits.clone(),
                x_least: problem.x_least.clone(),
                runs: problem.runs.clone(),
                exempt: problem.exempt.clone(),
                ..ProblemFile::default()
            },
            diagonal: problem
                .diagonal()
                .map(|entry| curvature(entry).unwrap_or(1.0))
                .collect(),
        }
    }

    /// The rules that the problem has.
    pub fn rules(&self) -> Rules {
        let ProblemFile {
            s, limits, x_least, ..
        } = &self.constraints;
        Rules {
            limits: s.is_some() || !limits.is_empty(),
            runs: !self.constraints.runs.is_empty(),
            least: x_least.iter().any(|&least| least > 0.0),
        }
    }

    /// A step without its cost.
    pub fn step(vectors: &Vectors) -> Vectors {
        Vectors {
            c: vec![0.0; vectors.c.len()],
            constant: 0.0,
            ..vectors.clone()
        }
    }

    /// An engine for such steps. With the widest gap, its first point ends a solve.
    pub fn engine(&self, rules: Rules, work_limit: u64) -> Result<Engine> {
        let mut problem = self.constraints.clone();
        let n = problem.n;
        problem.q = zeros(n * n)?;
        for (j, &entry) in self.diagonal.iter().enumerate() {
            problem.q[j * n + j] = entry;
        }
        if !rules.limits {
            (problem.s, problem.limits) = (None, Vec::new());
        }
        if !rules.runs {
            problem.runs.clear();
        }
        if !rules.least {
            problem.x_least.clear();
        }
        let options = SolveOptions {
            method: Method::Exact,
            gap: Some(1.0),
            work_limit: Some(work_limit),
            ..SolveOptions::default()
        };
        Engine::new(&problem, &options)
    }

    /// Whether a proof of infeasibility in f32 holds for the step as it was given. It does if f32
    /// holds the constraints exactly, or if the core proves it again in f64.
    pub fn confirms(&self, vectors: &Vectors, work_limit: u64, monitor: &mut dyn Monitor) -> bool {
        let Vectors {
            b,
            b_lower,
            x_lower,
            x_upper,
            ..
        } = vectors;
        let data = [
            &self.constraints.a,
            &self.constraints.x_least,
            b,
            b_lower,
            x_lower,
            x_upper,
        ];
        let is_exact = data
            .into_iter()
            .flatten()
            .all(|&value| f64::from(value as f32) == value);
        is_exact
            || self
                .engine(self.rules(), work_limit)
                .and_then(|mut engine| engine.solve(&Self::step(vectors), monitor))
                .is_ok_and(|answer| answer.status == Status::Infeasible)
    }
}
