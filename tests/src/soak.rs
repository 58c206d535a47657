//! Solves a seed's problems in many ways, and collects the claims that are false.

mod crossed;
mod enumerated;

use std::fmt;

use cardqp::Status;

pub use self::crossed::cross_check;
use crate::case::Case;
use crate::families::{Family, Rules};
use crate::problem_file;
use crate::runner::{Answer, ITERATIONS};
use crate::verdict::{Precision, Reference};

pub fn soak(family: Family, rules: Rules, seed: u64) -> Tally {
    let run = family.draw(rules, seed);
    let mut tally = if family.is_enumerable() {
        enumerated::check(&run.steps, seed)
    } else {
        cross_check(&run, seed)
    };
    for fault in &mut tally.faults {
        fault.name = format!("{}-{seed}-{}", family.name(rules), fault.name);
    }
    tally
}

/// A false claim, with all that is needed to see it again.
#[derive(Debug)]
pub struct Fault {
    /// Tells it from the run's other faults, and can name a file.
    pub name: String,
    pub what: String,
    /// The problem as the solver saw it. The last step is the one that failed.
    pub file: String,
    /// The options of `cardqp solve`.
    pub flags: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            name, what, flags, ..
        } = self;
        write!(out, "{what}\n    cardqp solve {name}.json {flags}")
    }
}

/// How the solves of one precision ended.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub solves: u64,
    /// The exact searches among them that ran to their end.
    pub finished: u64,
    /// Those of them that proved neither an optimum nor infeasibility.
    pub unproved: u64,
    pub optimal: u64,
    /// The optima that were set against a feasible point as good. Against the others the check is weak.
    pub witnessed: u64,
    /// Set-ups and updates that refused data as singular or out of range.
    pub refused: u64,
}

#[derive(Debug, Default)]
pub struct Tally {
    /// Indexed by [`Precision`].
    pub counts: [Counts; 2],
    pub faults: Vec<Fault>,
}

/// One way to solve a run.
#[derive(Clone, Copy)]
struct Way {
    precision: Precision,
    method: &'static str,
    rank: usize,
    /// What the solve starts from, or what else sets it apart.
    start: &'static str,
    work_limit: Option<u64>,
}

impl Tally {
    pub fn join(mut self, other: Self) -> Self {
        for (sum, part) in self.counts.iter_mut().zip(other.counts) {
            sum.solves += part.solves;
            sum.finished += part.finished;
            sum.unproved += part.unproved;
            sum.optimal += part.optimal;
            sum.witnessed += part.witnessed;
            sum.refused += part.refused;
        }
        self.faults.extend(other.faults);
        self
    }

    #[track_caller]
    pub fn assert_no_fault(&self) {
        if let Some(first) = self.faults.first() {
            panic!("{} faults, the first: {first}", self.faults.len());
        }
    }

    fn count(&mut self, way: Way, answer: &Answer, reference: Reference) {
        let counts = &mut self.counts[way.precision as usize];
        let finished = !answer.interrupted && matches!(way.method, "exact" | "auto");
        let proved = matches!(answer.status, Status::Optimal | Status::Infeasible);
        counts.solves += 1;
        counts.finished += u64::from(finished);
        counts.unproved += u64::from(finished && !proved);
        if let (Status::Optimal, Some(objective)) = (answer.status, answer.objective) {
            let (Reference::Optimum(best) | Reference::BestKnown(best)) = reference;
            let near = |best| best <= objective + 10.0 * way.precision.gap(objective);
            counts.optimal += 1;
            counts.witnessed += u64::from(best.is_some_and(near));
        }
    }

    /// Records a fault at the last step of `history`. Only a way's first is kept, as the later ones
    /// mostly follow from it.
    fn report(&mut self, way: Way, history: &[Case], what: String) {
        let Way {
            precision,
            method,
            rank,
            start,
            ..
        } = way;
        let name = format!("{precision}-{method}-{start}");
        if self.faults.iter().any(|fault| fault.name == name) {
            return;
        }
        let mut flags = format!("--precision {precision} --method {method}");
        if matches!(method, "br" | "dp") {
            flags += &format!(" --rank {rank} --iterations {ITERATIONS}");
        }
        flags.extend(way.work_limit.map(|limit| format!(" --work-limit {limit}")));
        let file = problem_file::write(history);
        self.faults.push(Fault {
            name,
            what,
            file,
            flags,
        });
    }
}

/// What is false in `answer`, with its figures.
fn describe(found: &str, answer: &Answer, reference: Reference) -> String {
    let Answer {
        status,
        objective,
        lower_bound,
        ..
    } = answer;
    format!(
        "{found}: {status} at {objective:?} with the bound {lower_bound:?}, against {reference:?}"
    )
}

fn overran(way: Way, answer: &Answer) -> Option<&'static str> {
    let overran = way.work_limit.is_some_and(|limit| answer.work > limit);
    overran.then_some("past the work limit")
}
