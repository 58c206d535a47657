//! Best-subset ridge regression.

pub mod layout;
mod moments;
pub mod table;

use strum::{EnumMessage, EnumString, IntoStaticStr, VariantArray};

use self::table::Table;
use crate::engine::{Answer, Engine, SolveOptions};
use crate::error::{Result, ensure};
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
    /// The ridge parameter; by default the square root of the number of rows.
    pub eta: Option<f64>,
    pub scale: Scale,
    pub no_intercept: bool,
    pub solver: SolveOptions,
}

/// The result for one number of non-zeros.
pub struct Fit {
    pub answer: Answer,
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

fn scaled(table: &Table, column: usize, options: &FitOptions) -> Scaled {
    let train = &table.train;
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
        unit: if unit == 0.0 { 1.0 } else { unit },
    }
}

/// A table posed as a problem, ready for one number of non-zeros after another.
pub struct Regression<'a> {
    table: &'a Table,
    features: Vec<Scaled>,
    target: Scaled,
    problem: ProblemFile,
    vectors: Vectors,
    solver: SolveOptions,
    last: Option<Vec<f64>>,
}

impl<'a> Regression<'a> {
    pub fn new(table: &'a Table, options: &FitOptions) -> Result<Self> {
        let features: Vec<Scaled> = table
            .features
            .iter()
            .map(|&column| scaled(table, column, options))
            .collect();
        let (target, train, n) = (
            scaled(table, table.names.len() - 1, options),
            &table.train,
            features.len(),
        );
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
        let problem = ProblemFile {
            n,
            q: features
                .iter()
                .flat_map(|a| features.iter().map(|b| moment(a, b)))
                .collect(),
            eta: Some(options.eta.unwrap_or((train.count as f64).sqrt())),
            theta: options.theta.map_or(vec![], |theta| vec![theta; n]),
            ..ProblemFile::default()
        };
        let vectors = Vectors {
            c: features.iter().map(|a| -2.0 * moment(a, &target)).collect(),
            constant: moment(&target, &target),
            ..Vectors::new(n, 0)
        };
        Ok(Self {
            table,
            features,
            target,
            problem,
            vectors,
            solver: options.solver.clone(),
            last: None,
        })
    }

    /// The target's scale: objectives are in the square of this unit.
    pub fn target_unit(&self) -> f64 {
        self.target.unit
    }

    /// The best model with at most `s` non-zeros. The search starts from the last fit.
    pub fn fit(&mut self, s: usize, monitor: &mut dyn Monitor) -> Result<Fit> {
        self.problem.s = Some(s);
        let mut engine = Engine::new(&self.problem, &self.solver)?;
        if let Some(x) = &self.last {
            engine.warm_start(x)?;
        }
        let answer = engine.solve(&self.vectors, monitor)?;
        self.last.clone_from(&answer.x);
        let model = answer.x.as_deref().map(|x| self.unscaled(x));
        Ok(Fit { answer, model })
    }

    fn unscaled(&self, x: &[f64]) -> Linear {
        let Self { table, target, .. } = self;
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
            mse: table.train.mean_square(&residual, intercept),
            test_mse: (table.test.count > 0).then(|| table.test.mean_square(&residual, intercept)),
        }
    }
}
