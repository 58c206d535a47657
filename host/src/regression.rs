//! Best-subset ridge regression.
//!
//! ```
//! use cardqp_host::monitor::Unwatched;
//! use cardqp_host::regression::{FitOptions, Regression, Split, Table};
//!
//! let names = ["a", "b"].map(String::from);
//! let (x, y) = ([1.0, 5.0, 2.0, 3.0, 3.0, 4.0, 4.0, 4.0], [3.0, 5.0, 7.0, 9.0]);
//! let table = Table::from_arrays(&names, &x, &y, None, Split::default(), &mut Unwatched)?;
//! let options = FitOptions { eta: Some(f64::INFINITY), ..FitOptions::default() };
//! let model = Regression::new(&table, &options, &mut Vec::new())?.fit(1, &mut Unwatched)?.model.unwrap();
//! assert!(matches!(model.coefficients[..], [(0, slope)] if (slope - 2.0).abs() < 1e-9));
//! # Ok::<(), cardqp_host::Error>(())
//! ```

mod cell;
mod columns;
mod dependence;
mod layout;
mod least_squares;
mod moments;
mod reading;
mod suspects;
mod table;
mod validation;

use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

use self::columns::{Columns, Scaled};
pub use self::layout::{Decimal, Hints};
use self::least_squares::Dependent;
use self::moments::Moments;
pub use self::reading::{Missing, Reading, read};
pub use self::table::{MAX_FOLDS, Split, Table};
pub use self::validation::{Validation, best};
use crate::engine::{Answer, Engine, SolveOptions};
use crate::error::{Result, ensure};
use crate::memory::with_capacity;
use crate::monitor::Monitor;
use crate::numbers::listing;
use crate::problem::{ProblemFile, Vectors};

/// How the columns and the target are scaled.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, EnumMessage, EnumString, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Scale {
    /// Divide by the standard deviation
    #[default]
    Standard,
    /// Map to the range 0 to 1
    Minmax,
    /// Keep the data's units
    None,
}

/// What to fit, but for the number of non-zeros.
#[derive(Clone, Debug, Default)]
pub struct FitOptions {
    /// The price of a non-zero coefficient, in scaled units.
    pub theta: Option<f64>,
    /// The ridge parameter; infinity is no ridge. By default the square root of the number of rows,
    /// each counted by its weight.
    pub eta: Option<f64>,
    pub scale: Scale,
    pub no_intercept: bool,
    /// Allows no negative coefficient.
    pub positive: bool,
    /// Columns that are in every model, by name or number from 1. They count, and have no price.
    pub keep: Vec<String>,
    pub solver: SolveOptions,
}

impl FitOptions {
    fn eta_for(&self, table: &Table) -> f64 {
        self.eta.unwrap_or(table.train.weight.sqrt())
    }
}

/// The result for one number of non-zeros.
pub struct Fit {
    /// In scaled units. Variable j is entry j of [`Regression::columns`].
    pub answer: Answer,
    /// The ridge parameter that was used, if any.
    pub eta: Option<f64>,
    /// `None` where the solver found no point.
    pub model: Option<Linear>,
}

/// A linear model, in the data's units.
pub struct Linear {
    /// Each chosen column of the table, with its coefficient.
    pub coefficients: Vec<(usize, f64)>,
    pub intercept: f64,
    pub mse: f64,
    pub test_mse: Option<f64>,
}

/// A table posed as a problem, ready for one number of non-zeros after another.
pub struct Regression<'a> {
    table: &'a Table,
    options: FitOptions,
    columns: Columns,
    train: &'a Moments,
    test: &'a Moments,
    features: Vec<Scaled>,
    target: Scaled,
    problem: ProblemFile,
    vectors: Vectors,
    /// With no ridge, the columns that are combinations of others.
    dependent: Option<Dependent>,
    last: Option<Vec<f64>>,
}

fn solve(
    problem: &ProblemFile,
    vectors: &Vectors,
    options: &SolveOptions,
    guess: Option<&[f64]>,
    monitor: &mut dyn Monitor,
) -> Result<Answer> {
    let mut engine = Engine::new(problem, options)?;
    if let Some(x) = guess {
        engine.warm_start(x)?;
    }
    engine.solve(vectors, monitor)
}

impl<'a> Regression<'a> {
    /// Remarks on the columns go to `notes`.
    pub fn new(table: &'a Table, options: &FitOptions, notes: &mut Vec<String>) -> Result<Self> {
        let columns = Columns::choose(table, options, notes)?;
        Self::on_rows(table, columns, [&table.train, &table.test], options)
    }

    /// The default ridge is that of the whole table, so that folds judge the final one.
    fn on_rows(
        table: &'a Table,
        columns: Columns,
        [train, test]: [&'a Moments; 2],
        options: &FitOptions,
    ) -> Result<Self> {
        let scaled = |&column: &usize| Scaled::new(train, column, options);
        let features: Vec<_> = columns.features.iter().map(scaled).collect();
        let (mut target, n) = (scaled(&table.target), features.len());
        if train.is_constant(table.target) {
            target.unit = 1.0;
        }
        let moment = |a: &Scaled, b: &Scaled| a.moment(b, train);
        for column in features.iter().chain([&target]) {
            ensure!(
                moment(column, column).is_finite(),
                "column {:?} is too large to square; change its units",
                table.names[column.column]
            );
        }
        let mut q = with_capacity(n * n)?;
        q.extend(
            features
                .iter()
                .flat_map(|a| features.iter().map(|b| moment(a, b))),
        );
        let mut vectors = Vectors {
            c: features.iter().map(|a| -2.0 * moment(a, &target)).collect(),
            constant: moment(&target, &target).max(0.0),
            ..Vectors::new(n, 0)
        };
        if options.positive {
            vectors.x_lower.fill(0.0);
        }
        // A column can be constant once a fold is left out. Its moments are then mere rounding.
        for j in (0..n).filter(|&j| features[j].vanishes(train)) {
            (vectors.x_lower[j], vectors.x_upper[j]) = (0.0, 0.0);
            q[j * n + j] += 1.0;
        }
        let problem = ProblemFile {
            n,
            q,
            eta: Some(options.eta_for(table)).filter(|&eta| eta != f64::INFINITY),
            theta: options.theta.map_or(vec![], |theta| vec![theta; n]),
            exempt: (0..n)
                .filter(|&j| columns.kept.contains(&features[j].column))
                .collect(),
            ..ProblemFile::default()
        };
        let dependent = || Dependent::find(&problem, &vectors, options.solver.precision);
        Ok(Self {
            dependent: problem.eta.is_none().then(dependent),
            table,
            options: options.clone(),
            columns,
            train,
            test,
            features,
            target,
            problem,
            vectors,
            last: None,
        })
    }

    /// The table's column for each variable of an answer.
    pub fn columns(&self) -> &[usize] {
        &self.columns.features
    }

    /// How many columns are in every model. No smaller size can be fitted.
    pub fn kept(&self) -> usize {
        self.problem.exempt.len()
    }

    /// The target's scale: objectives are in the square of this unit.
    pub fn target_unit(&self) -> f64 {
        self.target.unit
    }

    /// After a fit, a remark on the columns that it found to be dependent.
    pub fn note(&self) -> Option<String> {
        let dependent = self
            .dependent
            .as_ref()
            .filter(|found| !found.columns.is_empty());
        let mut dependent = dependent?.columns.clone();
        dependent.sort_unstable();
        let name = |&j: &usize| &self.table.names[self.features[j].column];
        Some(format!(
            "within rounding, other columns combine to give {}. A slight ridge stands in during the search, \
             and the model is then fitted with none; other subsets may do as well",
            listing(&dependent.iter().map(name).collect::<Vec<_>>())
        ))
    }

    /// The best model with at most `s` non-zeros. The search starts from the last fit.
    pub fn fit(&mut self, s: usize, monitor: &mut dyn Monitor) -> Result<Fit> {
        let kept = self.kept();
        ensure!(
            s >= kept,
            "s is {s}, but it counts the {kept} column(s) to keep; raise it"
        );
        self.problem.s = Some(s - kept);
        let (problem, vectors, options) = (&self.problem, &self.vectors, &self.options.solver);
        let guess = self.last.as_deref();
        let answer = match &mut self.dependent {
            Some(dependent) => dependent.solve(problem, vectors, options, guess, monitor),
            None => solve(problem, vectors, options, guess, monitor),
        }?;
        self.last.clone_from(&answer.x);
        let model = answer.x.as_deref().map(|x| self.unscaled(x));
        Ok(Fit {
            answer,
            eta: self.problem.eta,
            model,
        })
    }

    fn unscaled(&self, x: &[f64]) -> Linear {
        let Self {
            train,
            test,
            target,
            ..
        } = self;
        let chosen = || {
            let nonzeros = self.features.iter().zip(x).filter(|&(_, &x)| x != 0.0);
            nonzeros.map(|(feature, x)| (feature, x * target.unit / feature.unit))
        };
        let intercept = target.shift
            - chosen()
                .map(|(feature, weight)| weight * feature.shift)
                .sum::<f64>();
        let coefficients: Vec<_> = chosen()
            .map(|(feature, weight)| (feature.column, weight))
            .collect();
        let residual = [&coefficients[..], &[(target.column, -1.0)]].concat();
        Linear {
            coefficients,
            intercept,
            mse: train.mean_square(&residual, intercept),
            test_mse: (test.count > 0).then(|| test.mean_square(&residual, intercept)),
        }
    }
}
