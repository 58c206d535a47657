//! Best-subset ridge regression.
//!
//! ```
//! use cardqp_host::monitor::Unwatched;
//! use cardqp_host::regression::{FitOptions, Regression, Split, Table};
//!
//! let names = ["a", "b"].map(String::from);
//! let (x, y) = ([1.0, 5.0, 2.0, 3.0, 3.0, 4.0, 4.0, 4.0], [3.0, 5.0, 7.0, 9.0]);
//! let table = Table::from_arrays(&names, &x, &y, Split::default(), &mut Vec::new(), &mut Unwatched)?;
//! let options = FitOptions { eta: Some(f64::INFINITY), ..FitOptions::default() };
//! let model = Regression::new(&table, &options)?.fit(1, &mut Unwatched)?.model.unwrap();
//! assert!(matches!(model.coefficients[..], [(0, slope)] if (slope - 2.0).abs() < 1e-9));
//! # Ok::<(), cardqp_host::Error>(())
//! ```

mod cell;
mod layout;
mod moments;
mod reading;
mod table;
mod validation;

use cardqp::Error::{NotConvex, Singular};
use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

pub use self::layout::{Decimal, Hints};
use self::moments::Moments;
pub use self::reading::{Missing, Reading, read};
pub use self::table::{MAX_FOLDS, Split, Table};
pub use self::validation::{Validation, best, cross_validate};
use crate::engine::{Answer, Engine, Precision, SolveOptions, slight_ridge};
use crate::error::{Error, Locate, Result, ensure};
use crate::memory::with_capacity;
use crate::monitor::Monitor;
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
    /// The ridge parameter; infinity is no ridge. By default the square root of the number of rows.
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
        self.eta.unwrap_or((table.train.count as f64).sqrt())
    }
}

/// The result for one number of non-zeros.
pub struct Fit {
    /// In scaled units. Variable j is feature j of the table.
    pub answer: Answer,
    /// The ridge parameter that was used. Dependent columns get a slight ridge in place of none.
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

/// A column enters the problem as `(value - shift) / unit`.
struct Scaled {
    column: usize,
    shift: f64,
    unit: f64,
}

fn scaled(train: &Moments, column: usize, options: &FitOptions) -> Scaled {
    let (shift, unit) = match options.scale {
        Scale::Standard => (0.0, train.covariance(column, column).max(0.0).sqrt()),
        Scale::Minmax => (
            train.least[column],
            train.most[column] - train.least[column],
        ),
        Scale::None => (0.0, 1.0),
    };
    Scaled {
        column,
        shift: if options.no_intercept {
            shift
        } else {
            train.mean(column)
        },
        unit: if unit == 0.0 || train.is_constant(column) {
            1.0
        } else {
            unit
        },
    }
}

/// The features of `keep`. All the indicators of one column add up to 1, so the first stays free.
fn kept_features(table: &Table, keep: &[String]) -> Result<Vec<usize>> {
    let mut kept = Vec::new();
    for name in keep {
        let features = table.features_called(name).at("--keep")?;
        kept.extend(&features[usize::from(features.len() > 1)..]);
    }
    kept.sort_unstable();
    kept.dedup();
    Ok(kept)
}

/// A table posed as a problem, ready for one number of non-zeros after another.
pub struct Regression<'a> {
    train: &'a Moments,
    test: &'a Moments,
    features: Vec<Scaled>,
    target: Scaled,
    problem: ProblemFile,
    vectors: Vectors,
    solver: SolveOptions,
    last: Option<Vec<f64>>,
}

impl<'a> Regression<'a> {
    pub fn new(table: &'a Table, options: &FitOptions) -> Result<Self> {
        Self::on_rows(table, &table.train, &table.test, options)
    }

    fn on_rows(
        table: &Table,
        train: &'a Moments,
        test: &'a Moments,
        options: &FitOptions,
    ) -> Result<Self> {
        let features: Vec<_> = table
            .features
            .iter()
            .map(|&column| scaled(train, column, options))
            .collect();
        let (target, n) = (scaled(train, table.target, options), features.len());
        let moment = |a: &Scaled, b: &Scaled| {
            (train.covariance(a.column, b.column)
                + (train.mean(a.column) - a.shift) * (train.mean(b.column) - b.shift))
                / a.unit
                / b.unit
        };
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
            constant: moment(&target, &target),
            ..Vectors::new(n, 0)
        };
        if options.positive {
            vectors.x_lower.fill(0.0);
        }
        // A column can be constant once a fold is left out. Its moments are then mere rounding.
        for j in (0..n).filter(|&j| train.is_constant(features[j].column)) {
            (vectors.x_lower[j], vectors.x_upper[j]) = (0.0, 0.0);
            q[j * n + j] += 1.0;
        }
        let kept = kept_features(table, &options.keep)?;
        let problem = ProblemFile {
            n,
            q,
            eta: Some(options.eta_for(table)).filter(|&eta| eta != f64::INFINITY),
            theta: options.theta.map_or(vec![], |theta| vec![theta; n]),
            exempt: (0..n)
                .filter(|&j| kept.contains(&features[j].column))
                .collect(),
            ..ProblemFile::default()
        };
        Ok(Self {
            train,
            test,
            features,
            target,
            problem,
            vectors,
            solver: options.solver.clone(),
            last: None,
        })
    }

    /// How many columns are in every model. No smaller size can be fitted.
    pub fn kept(&self) -> usize {
        self.problem.exempt.len()
    }

    /// The target's scale: objectives are in the square of this unit.
    pub fn target_unit(&self) -> f64 {
        self.target.unit
    }

    /// The best model with at most `s` non-zeros. The search starts from the last fit.
    pub fn fit(&mut self, s: usize, monitor: &mut dyn Monitor) -> Result<Fit> {
        let kept = self.kept();
        ensure!(
            s >= kept,
            "s is {s}, but it counts the {kept} column(s) to keep; raise it"
        );
        self.problem.s = Some(s - kept);
        let mut engine = self.set_up()?;
        if let Some(x) = &self.last {
            engine.warm_start(x)?;
        }
        let answer = engine.solve(&self.vectors, monitor)?;
        self.last.clone_from(&answer.x);
        let model = answer.x.as_deref().map(|x| self.unscaled(x));
        Ok(Fit {
            answer,
            eta: self.problem.eta,
            model,
        })
    }

    /// With dependent columns least squares has many answers, and the solver needs a ridge to pick one.
    fn set_up(&mut self) -> Result<Engine> {
        let variable = match Engine::new(&self.problem, &self.solver) {
            // Moments have no negative curvature but that of rounding.
            Err(Error::Solver {
                refusal: Singular { variable } | NotConvex { variable },
                ..
            }) if self.problem.eta.is_none() => variable,
            outcome => return outcome,
        };
        self.problem.eta = Some(match self.solver.precision {
            Precision::F64 => slight_ridge::<f64>(&self.problem, variable),
            Precision::F32 => slight_ridge::<f32>(&self.problem, variable),
        });
        Engine::new(&self.problem, &self.solver)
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
