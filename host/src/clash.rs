//! Why a problem is infeasible: a few of its constraints that no point meets together.
//!
//! This is a deletion filter. A constraint is left out whenever the core proves that the rest
//! still clash, so what remains clashes however early the work runs out.

use std::ops::Range;

use cardqp::Status;
use serde::Serialize;

use crate::engine::{Engine, Feasibility, Rules};
use crate::monitor::Monitor;
use crate::numbers::listing;
use crate::problem::{ProblemFile, Vectors};

/// Some tenths of a second, which settles problems of a few hundred variables.
pub const DEFAULT_WORK: u64 = 300_000_000;
/// No one trial may use up more of the work than this share, so that the others get their turn.
const TRIAL_SHARE: u64 = 4;

/// Constraints that no point meets together.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Clash {
    pub rows: Vec<usize>,
    /// The variables whose bounds take part.
    pub bounds: Vec<usize>,
    /// Whether the limits on non-zeros take part.
    pub limits: bool,
    /// Whether the least magnitudes take part.
    pub least: bool,
    /// Whether the least times on and off take part.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub runs: bool,
    /// Whether a point was found for leaving out each one of these. If not, some may be needless.
    pub minimal: bool,
}

impl Clash {
    /// Narrows down a step that the core has proved infeasible, in about `work` units of work.
    pub fn find(
        problem: &ProblemFile,
        vectors: &Vectors,
        work: u64,
        monitor: &mut dyn Monitor,
    ) -> Self {
        let problem = &Feasibility::new(problem);
        let mut filter = Filter {
            kept: Feasibility::step(vectors),
            work_left: work,
            trial_work: work / TRIAL_SHARE,
            minimal: true,
            monitor,
        };
        let mut rules = problem.rules();
        // The rules go first, since without them every later trial is convex and quick.
        for fewer in [
            |rules| Rules {
                limits: false,
                ..rules
            },
            |rules| Rules {
                runs: false,
                ..rules
            },
            |rules: Rules| Rules {
                least: rules.least && rules.runs,
                ..rules
            },
        ] {
            let fewer = fewer(rules);
            if fewer != rules && filter.clashes_under(problem, fewer) {
                rules = fewer;
            }
        }
        if let Some(mut engine) = filter.set_up(problem, rules) {
            filter.leave_out(&mut engine, Part::Rows, 0..vectors.b.len());
            filter.leave_out(&mut engine, Part::Bounds, 0..vectors.c.len());
        }
        let mut kept = |part: Part| {
            let (lower, upper) = part.sides(&mut filter.kept);
            (0..lower.len())
                .filter(|&i| lower[i].is_finite() || upper[i].is_finite())
                .collect()
        };
        Self {
            rows: kept(Part::Rows),
            bounds: kept(Part::Bounds),
            limits: rules.limits,
            least: rules.least,
            runs: rules.runs,
            minimal: filter.minimal,
        }
    }

    /// The constraints in words, by the file's names where it has any.
    pub fn describe(&self, problem: &ProblemFile) -> String {
        let row =
            |&i: &usize| format!("row {}", problem.row_names.get(i).unwrap_or(&i.to_string()));
        let rows: Vec<_> = self.rows.iter().map(row).collect();
        let variables: Vec<_> = self
            .bounds
            .iter()
            .map(|&j| problem.variable_name(j))
            .collect();
        let parts = [
            (!rows.is_empty()).then(|| listing(&rows)),
            (!variables.is_empty()).then(|| format!("the bounds of {}", listing(&variables))),
            self.limits.then(|| "the limits on non-zeros".to_owned()),
            self.least.then(|| "the least magnitudes".to_owned()),
            self.runs.then(|| "the least times on and off".to_owned()),
        ];
        let doubt = if self.minimal {
            ""
        } else {
            " (perhaps not all of them are needed)"
        };
        parts
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(", with ")
            + doubt
    }
}

#[derive(Clone, Copy)]
enum Part {
    Rows,
    Bounds,
}

impl Part {
    fn sides(self, vectors: &mut Vectors) -> (&mut [f64], &mut [f64]) {
        match self {
            Self::Rows => (&mut vectors.b_lower, &mut vectors.b),
            Self::Bounds => (&mut vectors.x_lower, &mut vectors.x_upper),
        }
    }
}

struct Filter<'a> {
    /// The step with the constraints that still stand.
    kept: Vectors,
    work_left: u64,
    trial_work: u64,
    minimal: bool,
    monitor: &'a mut dyn Monitor,
}

impl Filter<'_> {
    /// Whether `work` more can be afforded. If so it is counted as spent.
    fn afford(&mut self, work: u64) -> bool {
        let left = self
            .work_left
            .checked_sub(work)
            .filter(|_| !self.monitor.should_stop());
        self.work_left = left.unwrap_or(0);
        self.minimal &= left.is_some();
        left.is_some()
    }

    fn set_up(&mut self, problem: &Feasibility, rules: Rules) -> Option<Engine> {
        let n = self.kept.c.len();
        // Factoring runs at several multiply-adds in the time of one unit of a search's work.
        if !self.afford((n as u64).pow(3) / 24) {
            return None;
        }
        let engine = problem.engine(rules, self.trial_work);
        self.minimal &= engine.is_ok();
        engine.ok()
    }

    /// What the core proves about the constraints in `vectors`.
    fn status(&mut self, engine: &mut Engine, vectors: &Vectors) -> Status {
        let (n, m) = (vectors.c.len() as u64, vectors.b.len() as u64);
        if !self.afford(n * (n + m)) {
            return Status::Unknown;
        }
        let Ok(answer) = engine.solve(vectors, &mut || self.monitor.should_stop()) else {
            return Status::Unknown;
        };
        self.work_left = self.work_left.saturating_sub(answer.work);
        answer.status
    }

    /// Whether the problem still clashes under `rules`.
    fn clashes_under(&mut self, problem: &Feasibility, rules: Rules) -> bool {
        let Some(mut engine) = self.set_up(problem, rules) else {
            return false;
        };
        let status = self.status(&mut engine, &self.kept.clone());
        self.minimal &= status != Status::Unknown;
        status == Status::Infeasible
    }

    /// Leaves out all of `range` if the rest still clash, and else tries its halves.
    fn leave_out(&mut self, engine: &mut Engine, part: Part, range: Range<usize>) {
        if !self.afford(1) {
            return;
        }
        let mut without = self.kept.clone();
        let (lower, upper) = part.sides(&mut without);
        lower[range.clone()].fill(f64::NEG_INFINITY);
        upper[range.clone()].fill(f64::INFINITY);
        if without == self.kept {
            return;
        }
        match self.status(engine, &without) {
            Status::Infeasible => self.kept = without,
            status if range.len() == 1 => self.minimal &= status != Status::Unknown,
            _ => {
                let middle = range.start.midpoint(range.end);
                self.leave_out(engine, part, range.start..middle);
                self.leave_out(engine, part, middle..range.end);
            }
        }
    }
}
