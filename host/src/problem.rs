//! A problem as a file states it, whatever the format.

use cardqp::{MAX_ROWS, MAX_VARIABLES};

use crate::error::{OrRefuse, Result, ensure_size};
use crate::memory::{borrow_or_narrow, narrow};

/// The most entries of `Q` and `A` together, and of all the steps' vectors together.
pub const MAX_ENTRIES: usize = 150_000_000;

/// At most `s` non-zeros among `indices`.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Limit {
    pub indices: Vec<usize>,
    pub s: usize,
}

/// Variables in time order, which stay on for `min_on` samples once they start, and off for `min_off`.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Run {
    pub indices: Vec<usize>,
    /// The samples that each variable lasts, or empty for 1 each.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub durations: Vec<usize>,
    pub min_on: usize,
    pub min_off: usize,
}

impl Run {
    /// The sample at which each variable starts.
    pub fn starts(&self) -> Vec<usize> {
        let durations = (0..self.indices.len()).map(|at| self.durations.get(at).unwrap_or(&1));
        let start = |next: &mut usize, duration: &usize| {
            Some(std::mem::replace(next, next.saturating_add(*duration)))
        };
        durations.scan(0, start).collect()
    }
}

/// What can change from step to step. Each vector has its full length. No bound is an infinity.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Vectors {
    pub c: Vec<f64>,
    pub b: Vec<f64>,
    pub b_lower: Vec<f64>,
    pub x_lower: Vec<f64>,
    pub x_upper: Vec<f64>,
    pub constant: f64,
    /// The samples that each run has been on so far, or minus those that it has been off. Empty
    /// stands for off for long enough.
    pub run_history: Vec<f64>,
}

impl Vectors {
    /// No linear cost and no bounds, for `n` variables and `m` rows.
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            c: vec![0.0; n],
            b: vec![f64::INFINITY; m],
            b_lower: vec![f64::NEG_INFINITY; m],
            x_lower: vec![f64::NEG_INFINITY; n],
            x_upper: vec![f64::INFINITY; n],
            constant: 0.0,
            run_history: Vec::new(),
        }
    }

    /// The history of each of so many runs.
    pub fn history_of(&self, runs: usize) -> Vec<f64> {
        let mut history = self.run_history.clone();
        history.resize(runs, f64::NEG_INFINITY);
        history
    }

    /// The largest costs and the widest bounds of some steps. They give a singular `Q` its scale.
    pub fn typical(steps: &[Self]) -> Option<Self> {
        let mut typical = steps.first()?.clone();
        for step in steps {
            let merge = |into: &mut [f64], from: &[f64], pick: fn(f64, f64) -> f64| {
                (into.iter_mut().zip(from)).for_each(|(own, &other)| *own = pick(*own, other));
            };
            merge(&mut typical.c, &step.c, |own, other| {
                own.abs().max(other.abs())
            });
            merge(&mut typical.x_lower, &step.x_lower, f64::min);
            merge(&mut typical.x_upper, &step.x_upper, f64::max);
        }
        Some(typical)
    }

    /// [`Vectors::named`], and the runs' history where there is one.
    pub fn with_history(&self) -> Vec<(&'static str, &[f64])> {
        let history =
            (!self.run_history.is_empty()).then_some(("run_history", &self.run_history[..]));
        self.named().into_iter().chain(history).collect()
    }

    /// Each vector with its key.
    pub fn named(&self) -> [(&'static str, &[f64]); 5] {
        [
            ("c", &self.c),
            ("b", &self.b),
            ("b_lower", &self.b_lower),
            ("x_lower", &self.x_lower),
            ("x_upper", &self.x_upper),
        ]
    }
}

/// What the file called the cost, so that a message can name the key that the user wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spelling {
    pub quadratic: &'static str,
    pub linear: &'static str,
}

impl Default for Spelling {
    fn default() -> Self {
        Self {
            quadratic: "Q",
            linear: "c",
        }
    }
}

/// Minimise `constant + c'x + x'Qx + |x|^2 / eta` plus the prices, once for each step.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ProblemFile {
    pub n: usize,
    pub m: usize,
    /// `n` by `n`, row by row.
    pub q: Vec<f64>,
    /// `m` by `n`, row by row.
    pub a: Vec<f64>,
    pub eta: Option<f64>,
    pub s: Option<usize>,
    pub limits: Vec<Limit>,
    /// One price for each variable, or empty for none.
    pub theta: Vec<f64>,
    /// One least magnitude for each variable, or empty for none.
    pub x_least: Vec<f64>,
    pub exempt: Vec<usize>,
    pub runs: Vec<Run>,
    /// One name for each variable, or empty where the format has none.
    pub names: Vec<String>,
    /// The same for the rows.
    pub row_names: Vec<String>,
    pub spelling: Spelling,
    /// What the reader wants the user to know about the file.
    pub notes: Vec<String>,
    /// At least one.
    pub steps: Vec<Vectors>,
}

impl ProblemFile {
    /// The vectors of one step, for commands that take `--at-step`.
    pub fn step(&self, step: usize) -> Result<&Vectors> {
        self.steps.get(step).or_refuse_with(|| {
            format!(
                "there is no step {step}: the file has {}, counted from 0",
                self.steps.len()
            )
        })
    }

    /// What the ridge adds to the diagonal of `Q`.
    pub fn ridge(&self) -> f64 {
        self.eta.map_or(0.0, f64::recip)
    }

    /// The diagonal of `Q`.
    pub fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.q.iter().copied().step_by(self.n + 1)
    }

    /// The cost of a point at one step, with the ridge and the prices.
    pub fn objective(&self, vectors: &Vectors, x: &[f64]) -> f64 {
        let term = |j: usize| {
            let row = self.q[j * self.n..].iter().zip(x);
            let slope = vectors.c[j] + self.ridge() * x[j] + row.map(|(q, x)| q * x).sum::<f64>();
            let price = self.theta.get(j).filter(|_| !self.exempt.contains(&j));
            slope * x[j] + price.unwrap_or(&0.0)
        };
        vectors.constant + (0..self.n).filter(|&j| x[j] != 0.0).map(term).sum::<f64>()
    }

    /// The cost alone, with its ridge, in the units that make its diagonal 1.
    pub fn with_unit_diagonal(&self) -> Self {
        let n = self.n;
        let unit =
            |entry: f64| Some((entry + self.ridge()).abs().sqrt()).filter(|&unit| unit > 0.0);
        let units: Vec<_> = self
            .diagonal()
            .map(|entry| unit(entry).unwrap_or(1.0))
            .collect();
        let entry = |(at, &value): (usize, &f64)| match (at / n, at % n) {
            (i, j) if i == j => (value + self.ridge()).signum(),
            (i, j) => value / units[i] / units[j],
        };
        Self {
            n,
            q: self.q.iter().enumerate().map(entry).collect(),
            ..Self::default()
        }
    }

    /// What messages call variable `j`.
    pub fn variable_name(&self, j: usize) -> String {
        self.names
            .get(j)
            .cloned()
            .unwrap_or_else(|| format!("x[{j}]"))
    }

    /// The index of a variable, from its name or else from its index as text.
    pub fn variable(&self, wanted: &str) -> Result<usize> {
        let wanted = wanted.trim();
        let named = self.names.iter().position(|name| name == wanted);
        let found = named.or_else(|| wanted.parse().ok().filter(|&j| j < self.n));
        found.or_refuse_with(|| {
            let nearest = self
                .names
                .iter()
                .min_by_key(|name| strsim::levenshtein(name, wanted));
            let hint = nearest.map_or(String::new(), |name| {
                format!("the nearest name is {name:?}, or ")
            });
            format!(
                "there is no variable {wanted:?}; {hint}give an index from 0 to {}",
                self.n - 1
            )
        })
    }

    /// Converts to the precision `T` and lends the result as the core's problem.
    pub fn with_core<T: cardqp::Real, R>(
        &self,
        borrow: impl FnOnce(&cardqp::Problem<'_, T>) -> R,
    ) -> R {
        let [q, a, theta, x_least] = [&self.q, &self.a, &self.theta, &self.x_least]
            .map(|values| borrow_or_narrow::<T>(values));
        let limits: Vec<_> = self
            .limits
            .iter()
            .map(|limit| cardqp::Limit::new(&limit.indices, limit.s))
            .collect();
        let runs: Vec<_> = (self.runs.iter())
            .map(|run| {
                cardqp::Run::new(&run.indices, run.min_on, run.min_off).durations(&run.durations)
            })
            .collect();
        let typical = Vectors::typical(&self.steps).map(|typical| {
            [typical.c, typical.x_lower, typical.x_upper].map(|values| narrow::<T>(&values))
        });
        let mut problem = cardqp::Problem::new(self.n, &q)
            .rows(self.m, &a)
            .limits(&limits)
            .runs(&runs)
            .exempt(&self.exempt);
        // A cost that overflows is refused with its own step.
        if let Some([c, lower, upper]) = &typical
            && c.iter().all(|cost| cost.to_f64().is_finite())
        {
            problem = problem.semidefinite(c, lower, upper);
        }
        if let Some(eta) = self.eta {
            problem = problem.eta(T::from_f64(eta));
        }
        if let Some(s) = self.s {
            problem = problem.max_nonzeros(s);
        }
        if !theta.is_empty() {
            problem = problem.theta(&theta);
        }
        if !x_least.is_empty() {
            problem = problem.x_least(&x_least);
        }
        borrow(&problem)
    }
}

/// Refuses dimensions past the limits. Call it before allocating for them.
pub fn check_sizes(n: usize, m: usize) -> Result<()> {
    ensure_size!(
        n <= MAX_VARIABLES,
        "the problem is too large: {n} variables, and the limit is {MAX_VARIABLES}"
    );
    ensure_size!(
        m <= MAX_ROWS,
        "the problem is too large: {m} rows, and the limit is {MAX_ROWS}"
    );
    let entries = n * (n + m);
    ensure_size!(
        entries <= MAX_ENTRIES,
        "the problem is too large: Q and A have {entries} entries, and the limit is {MAX_ENTRIES}"
    );
    Ok(())
}
