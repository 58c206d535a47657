//! Eliminates the states, which leaves a problem whose vectors are affine in the parameters.

use cardqp::control::layout::{Shape, Variable};
use nalgebra::DVector;

use super::linear::{Matrix, identity, is_definite_beyond, is_finite, least_scaled_eigenvalue};
use super::linear::{row_major, stacked, symmetric_part};
use super::plant::Plant;
use super::posing::Posing;
use super::prediction::{Bounded, Centre, Prediction, Predictor, Row};
use super::steady::{Choice, Steady};
use crate::error::{Locate, OrRefuse, Result, bail, ensure, ensure_size};
use crate::problem::{Limit, ProblemFile, Vectors, check_sizes};

/// Condensing holds several dense matrices at once, so its limit is below the solver's.
const MAX_ENTRIES: usize = 20_000_000;
/// A stored gain counts its columns in 16 bits, and the constant's factor is square in them.
const MAX_PARAMETERS: usize = 4_000;
/// Curvature this far below the diagonal is lost in the rounding of f64.
const SWAMPED: f64 = 1e-14;
const OVERFLOW: &str = "the prediction overflows: shorten the horizon, or check A and its units";

/// The problem of a plant's first step, in its inputs (or their changes, where those are counted)
/// and slacks. The objective leaves out the cost of the all-zero plan.
pub fn first_problem(plant: &Plant) -> Result<ProblemFile> {
    check_size(plant)?;
    let condensed = Condensed::new(plant, Posing::plain(plant))?;
    condensed.check_curvature(plant)?;
    condensed.first_problem(plant)
}

/// Refuses a plant that is too large, before any work that grows with it.
pub(super) fn check_size(plant: &Plant) -> Result<()> {
    let soft = plant.guards.iter().filter_map(|guard| guard.soft).count();
    let moves = plant.blocks.len() * plant.inputs();
    let n = plant.horizon.saturating_mul(soft).saturating_add(moves);
    let rates = plant.blocks.len() * plant.du.bounded().count();
    let m = (plant.horizon.saturating_mul(plant.guards.len())).saturating_add(rates);
    check_sizes(n, m).at("shorten the horizon")?;
    ensure_size!(
        plant.horizon <= cardqp::MAX_ROWS,
        "shorten the horizon: the problem is too large: the limit is {} steps",
        cardqp::MAX_ROWS
    );
    let seen = plant.preview_rows() * (plant.outputs() + plant.loads() + plant.prices());
    let parameters = plant.states() + plant.disturbances() + 2 * plant.inputs() + seen;
    ensure_size!(
        parameters <= MAX_PARAMETERS,
        "shorten the horizon: the preview is too large: it has {parameters} values, and the limit is {MAX_PARAMETERS}"
    );
    ensure_size!(
        (n + parameters) * (n + m) <= MAX_ENTRIES,
        "shorten the horizon: the problem is too large to condense: the limit is {MAX_ENTRIES} entries"
    );
    Ok(())
}

/// A plant's problem for any parameters.
pub(super) struct Condensed {
    /// Its rows are left at 0.
    pub shape: Shape,
    pub posing: Posing,
    pub centres: Vec<Centre>,
    pub hessian: Matrix,
    pub prediction: Prediction,
    /// Gains on the centred parameters. Their squares add up to the constant that the plant would
    /// have at rest on its reference, and to the cost of its present error.
    pub resting_root: Matrix,
    pub present_error: Matrix,
    /// The choice among steady inputs, with its sides as a gain on the parameters.
    pub choice: Option<Choice>,
}

impl Condensed {
    pub fn new(plant: &Plant, posing: Posing) -> Result<Self> {
        let steady = Steady::new(plant)?;
        let predictor = Predictor::new(plant, &steady);
        let n = predictor.shape.variables();
        let fed = predictor.variables_of(&posing.inputs_with(Variable::Correction));
        let own = Matrix::from_fn(fed.len(), predictor.width(), |i, j| f64::from(fed[i] == j));
        let mut prediction = predictor.run(&posing, &own);
        ensure!(is_finite_throughout(&prediction), "{OVERFLOW}");
        if !fed.is_empty() {
            let corrections = decoupled(&predictor, &prediction.gram, &fed, &own)
                .or_refuse_with(|| lost_curvature(plant))?;
            prediction = predictor.run(&posing, &corrections);
            ensure!(is_finite_throughout(&prediction), "{OVERFLOW}");
            sweep_dust(&mut prediction);
        }
        let causes = stacked(&predictor.causes(0).each_ref());
        Ok(Self {
            resting_root: &prediction.constant_root * predictor.at_rest(),
            present_error: predictor.present_error(),
            shape: predictor.shape,
            centres: predictor.centres,
            hessian: symmetric_part(&prediction.gram.columns(0, n).into()),
            choice: steady.choice.map(|choice| Choice {
                sides: choice.sides * causes.columns_range(n..),
                ..choice
            }),
            posing,
            prediction,
        })
    }

    /// Refuses a cost that does not fix the plan, or does so only below the rounding of f64.
    pub fn check_curvature(&self, plant: &Plant) -> Result<()> {
        if !is_definite_beyond(&self.hessian, SWAMPED) {
            bail!("{}", lost_curvature(plant));
        }
        Ok(())
    }

    /// From the centred parameters to the linear cost.
    pub fn cost_gain(&self) -> Matrix {
        let (n, prices) = (self.shape.variables(), self.shape.parameters().prices);
        let mut gain = self.prediction.gram.columns_range(n..) * 2.0;
        (gain.columns_range_mut(prices))
            .copy_from(&self.prediction.priced.columns(0, n).transpose());
        gain
    }

    /// The cost with all variables at zero, for centred parameters.
    pub fn constant(&self) -> Constant {
        Constant {
            root: self.prediction.constant_root.clone(),
            priced: (self
                .prediction
                .priced
                .columns_range(self.shape.variables()..))
            .into(),
        }
    }

    /// The matrices and the rules, with these rows and no vectors.
    pub fn problem(&self, plant: &Plant, rows: &[&Row]) -> ProblemFile {
        let (shape, rules, n) = (&self.shape, &plant.sparsity, self.shape.variables());
        let blocks = plant.blocks.iter().enumerate();
        let firsts: Vec<_> = blocks
            .map(|(block, &start)| shape.first_input(block, start))
            .collect();
        let mut input_of = vec![None; n];
        for &first in &firsts {
            (0..shape.inputs).for_each(|j| input_of[first + j] = Some(j));
        }
        let by_variable = |by_input: &[f64]| match by_input.iter().any(|&value| value > 0.0) {
            true => (input_of
                .iter()
                .map(|input| input.map_or(0.0, |j| by_input[j])))
            .collect(),
            false => Vec::new(),
        };
        let limits = firsts.iter().flat_map(|first| {
            rules.limits.iter().map(move |limit| Limit {
                indices: limit.indices.iter().map(|j| first + j).collect(),
                s: limit.s,
            })
        });
        let is_exempt =
            |j| rules.exempt.contains(&j) || self.posing.variables[j] == Variable::Correction;
        let ridge = self.ridge(plant);
        ProblemFile {
            n,
            m: rows.len(),
            q: row_major(&(&self.hessian - identity(n) * ridge.unwrap_or(0.0))),
            a: rows
                .iter()
                .flat_map(|row| &row.entries[..n])
                .copied()
                .collect(),
            eta: ridge.map(f64::recip),
            s: rules.total,
            limits: limits.collect(),
            theta: by_variable(&rules.theta),
            x_least: by_variable(&rules.least),
            exempt: (0..n)
                .filter(|&at| input_of[at].is_none_or(is_exempt))
                .collect(),
            ..ProblemFile::default()
        }
    }

    /// The floor of the weights on the variables themselves. Stated as the ridge, it tells the solver
    /// how convex the problem is sure to be.
    fn ridge(&self, plant: &Plant) -> Option<f64> {
        let share = |kind| self.posing.inputs_with(kind).len();
        let weight = match (share(Variable::Correction), share(Variable::Change)) {
            (0, 0) => &plant.r,
            (0, changes) if changes == plant.inputs() => &plant.r_du,
            _ => return None,
        };
        let soft = plant.guards.iter().filter_map(|guard| guard.soft);
        let ridge = soft.fold(weight.symmetric_eigenvalues().min(), f64::min);
        (ridge.recip().is_finite() && ridge > 1e-12 * weight.amax()).then_some(ridge)
    }

    /// The problem at `x0`, on its own: the first step's rates and bounds are rows like any other's.
    pub fn first_problem(&self, plant: &Plant) -> Result<ProblemFile> {
        let (shape, n) = (&self.shape, self.shape.variables());
        let [references, loads, prices] = plant.forecast(0);
        let (anchor, disturbance) = (vec![0.0; shape.anchors], vec![0.0; shape.disturbances]);
        let parts = [
            &plant.u_last,
            &anchor,
            &plant.x0,
            &disturbance,
            &loads,
            &references,
            &prices,
        ];
        let mut parameters: Vec<f64> = parts.into_iter().flatten().copied().collect();

        let range = |row: &Row| match row.bounded {
            Bounded::Guard(at) => plant.guards[at].range,
            Bounded::Rate(j) => plant.du.range(j),
            Bounded::Input(j) => plant.u.range(j),
        };
        let binds = |row: &&Row| range(row).iter().any(|end| end.is_finite());
        let rows: Vec<_> = self.prediction.rows.iter().filter(binds).collect();
        let mut vectors = Vectors::new(n, 0);
        for row in &rows {
            let terms = row.entries[n..].iter().zip(&parameters);
            let offset: f64 = terms.map(|(entry, value)| entry * value).sum();
            vectors.b_lower.push(range(row)[0] - offset);
            vectors.b.push(range(row)[1] - offset);
        }
        for (block, &start) in plant.blocks.iter().enumerate() {
            for (j, kind) in self.posing.variables.iter().enumerate() {
                let at = shape.first_input(block, start) + j;
                [vectors.x_lower[at], vectors.x_upper[at]] = match kind {
                    Variable::Input | Variable::HeldInput => plant.u.range(j),
                    Variable::Change => plant.du.range(j),
                    Variable::Correction => continue,
                };
            }
        }
        for centre in &self.centres {
            parameters[centre.parameter] -= centre.factor * parameters[centre.origin];
        }
        vectors.c = (self.cost_gain() * DVector::from_vec(parameters))
            .data
            .into();
        ensure!(
            vectors.c.iter().all(|c| c.is_finite()),
            "x0 or the reference is too large: the cost overflows"
        );
        Ok(ProblemFile {
            steps: vec![vectors],
            ..self.problem(plant, &rows)
        })
    }
}

/// The part of the cost that no variable affects.
#[derive(Clone)]
pub(super) struct Constant {
    pub root: Matrix,
    pub priced: Matrix,
}

impl Constant {
    pub fn at(&self, centred: Vec<f64>) -> f64 {
        let parameters = DVector::from_vec(centred);
        let prices = parameters.rows_range(parameters.len() - self.priced.nrows()..);
        (&self.root * &parameters).norm_squared() + prices.dot(&(&self.priced * &parameters))
    }
}

fn is_finite_throughout(prediction: &Prediction) -> bool {
    let mut entries = prediction.rows.iter().flat_map(|row| &row.entries);
    is_finite(&prediction.gram)
        && is_finite(&prediction.constant_root)
        && entries.all(|entry| entry.is_finite())
}

fn lost_curvature(plant: &Plant) -> &'static str {
    if least_scaled_eigenvalue(&(&plant.r + &plant.r_du)) > 1e-12 {
        "the input weights are lost in rounding beside the predicted states' cost: shorten the horizon of an unstable plant, \
         lower a heavy terminal weight, or raise R"
    } else {
        "R is not positive definite, and Q does not make up for it: some input costs nothing and shows in no weighted output \
         within the horizon. Give it a weight above 0, in R or in R_du"
    }
}

/// Corrections that take the other variables and the parameters into account, and are scaled to
/// cost their own square. `gram` is that of the corrections `own`, which are the variables `fed`.
fn decoupled(
    predictor: &Predictor<'_>,
    gram: &Matrix,
    fed: &[usize],
    own: &Matrix,
) -> Option<Matrix> {
    let mut coupling = gram.select_rows(fed);
    let curvature = symmetric_part(&coupling.select_columns(fed));
    let factor = is_definite_beyond(&curvature, SWAMPED).then(|| curvature.cholesky())??;
    fed.iter().for_each(|&j| coupling.column_mut(j).fill(0.0));
    // The prediction starts from the parameters as given.
    let n = predictor.shape.variables();
    for centre in &predictor.centres {
        let moved = coupling.column(n + centre.parameter) * centre.factor;
        let mut origin = coupling.column_mut(n + centre.origin);
        origin -= moved;
    }
    Some(factor.l().tr_solve_lower_triangular(own)? - factor.solve(&coupling))
}

/// Zeros what decoupling left of the entries that it cancelled. In f32 they could underflow.
fn sweep_dust(prediction: &mut Prediction) {
    const DUST: f64 = 1e-14;
    let n = prediction.gram.nrows();
    let of_variables = (0..n).map(|j| prediction.gram[(j, j)].sqrt());
    let of_parameters = prediction
        .constant_root
        .column_iter()
        .map(|column| column.norm());
    let sizes: Vec<_> = of_variables.chain(of_parameters).collect();
    prediction.gram = (prediction.gram).map_with_location(|i, j, entry| {
        if entry.abs() < DUST * sizes[i] * sizes[j] {
            0.0
        } else {
            entry
        }
    });
    for row in &mut prediction.rows {
        let effects = row.entries[..n]
            .iter()
            .zip(&sizes)
            .map(|(entry, size)| entry.abs() / size);
        let least = DUST * effects.fold(0.0, f64::max);
        for (entry, size) in row.entries[..n].iter_mut().zip(&sizes) {
            if entry.abs() < least * size {
                *entry = 0.0;
            }
        }
    }
}
