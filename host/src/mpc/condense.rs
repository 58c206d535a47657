//! A plant's problem for any parameters, as the core condenses it, with the plant's rules.

use cardqp::control::condense::Stage;
use cardqp::control::layout::{Bounded, Row, Variable};
use nalgebra::DVector;

use super::design::Design;
use super::linear::{
    Matrix, identity, is_definite_beyond, least_scaled_eigenvalue, root, row_major,
};
use super::plant::Plant;
use super::posing::Posing;
use super::recipe::{Recipe, matrix_of};
use super::steady::Choice;
use super::tolerances::{DEFINITE, DUST, SWAMPED};
use crate::engine::Precision;
use crate::error::{Locate, Result, bail, ensure_size};
use crate::problem::{Limit, ProblemFile, Run, check_sizes};

/// Condensing holds several dense matrices at once, so its limit is below the solver's.
const MAX_ENTRIES: usize = 20_000_000;
/// A stored gain counts its columns in 16 bits, and the constant's factor is square in them.
const MAX_PARAMETERS: usize = 4_000;
const OVERFLOW: &str = "the prediction overflows: shorten the horizon, or check A and its units";

/// The problem that a controller solves at a plant's first step, in its inputs (or their changes, where
/// those are counted) and slacks. The objective leaves out the cost of the all-zero plan.
pub fn first_problem(plant: &Plant) -> Result<ProblemFile> {
    check_size(plant)?;
    let mut recipe = Recipe::new(plant, Posing::plain(plant));
    if plant.preview {
        let steps = 0..plant.horizon.min(plant.later_models.len() + 1);
        recipe.models = steps.map(|time| plant.model_at(time)).collect();
    }
    let condensed = Condensed::new(recipe, Precision::F64)?;
    condensed.check_curvature()?;
    Design::first_problem(&condensed)
}

/// Refuses a plant that is too large, before any work that grows with it.
pub(super) fn check_size(plant: &Plant) -> Result<()> {
    let soft = plant.guards.iter().filter_map(|guard| guard.soft).count();
    let moves = plant.blocks.len() * plant.inputs();
    let n = plant.horizon.saturating_mul(soft).saturating_add(moves);
    let rates = plant.blocks.len() * plant.du.bounded().count();
    let m = (plant
        .horizon
        .saturating_mul(plant.guards.len() + plant.constraints.len()))
    .saturating_add(rates + plant.final_guards.len());
    check_sizes(n, m).at("shorten the horizon")?;
    ensure_size!(
        plant.horizon <= cardqp::MAX_ROWS,
        "shorten the horizon: the problem is too large: the limit is {} steps",
        cardqp::MAX_ROWS
    );
    let seen = plant.preview_rows()
        * (plant.outputs() + plant.loads() + plant.prices() + plant.scheduled_bounds.len());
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

/// The matrices of [`cardqp::control::condense::Condensed`], and those of the steady state.
pub(super) struct Condensed<'a> {
    pub recipe: Recipe<'a>,
    pub hessian: Matrix,
    pub cost_gain: Matrix,
    pub constant: Constant,
    pub rows: Matrix,
    pub row_gain: Matrix,
    pub feedback_gain: Matrix,
    pub correction_gain: Matrix,
    /// From the causes to the input above the state at which the plant rests.
    rest: Matrix,
    /// With an observer, from the input, the outputs and the load of a plant at rest to its estimate.
    pub explanation: Matrix,
    /// Present where an observer's plant has many inputs that hold the same reference.
    pub choice: Option<Choice>,
}

impl<'a> Condensed<'a> {
    /// `precision` is that in which the steady input will be chosen.
    pub fn new(mut recipe: Recipe<'a>, precision: Precision) -> Result<Self> {
        let plant = recipe.plant;
        let may_choose = plant.observer.is_some() && (plant.adaptive || plant.r.amax() > 0.0);
        if may_choose && recipe.with_condenser(|condenser| condenser.find_rest())? < plant.inputs()
        {
            recipe.add_choice();
        }
        let slack_weight = match precision {
            Precision::F32 => cardqp::control::condense::slack_weight::<f32>(),
            Precision::F64 => cardqp::control::condense::slack_weight::<f64>(),
        };
        let mut condensed = recipe.with_condenser(|condenser| {
            let fixed = condenser.find_rest();
            match condenser.condense() {
                Ok(()) => {}
                Err(cardqp::Error::Singular { .. }) => bail!("{}", lost_curvature(plant)),
                Err(_) => bail!("{OVERFLOW}"),
            }
            let has_choice = recipe.shape().anchors > 0;
            let choice = has_choice.then(|| Choice::new(&recipe, condenser, fixed, slack_weight));
            let problem = &condenser.problem;
            Ok(Self {
                recipe: recipe.clone(),
                hessian: matrix_of(&problem.hessian),
                cost_gain: matrix_of(&problem.cost_gain),
                constant: Constant {
                    root: matrix_of(&problem.constant_root),
                    priced: matrix_of(&problem.priced),
                },
                rows: matrix_of(&problem.rows),
                row_gain: matrix_of(&problem.row_gain),
                feedback_gain: matrix_of(&problem.feedback_gain),
                correction_gain: matrix_of(&problem.correction_gain),
                rest: matrix_of(&condenser.rest),
                explanation: matrix_of(&condenser.explanation),
                choice,
            })
        })??;
        condensed.choice = (condensed.choice.take())
            .map(|choice| choice.without_idle_guards(&mut condensed.recipe));
        if recipe.posing.has_feedback() {
            condensed.sweep_dust();
        }
        Ok(condensed)
    }

    /// Refuses a cost that leaves an input free to grow, or fixes the plan only below the rounding of f64.
    pub fn check_curvature(&self) -> Result<()> {
        let plant = self.recipe.plant;
        let may_be_flat = may_be_flat(plant) && !self.recipe.posing.has_feedback();
        if !may_be_flat && !is_definite_beyond(&self.hessian, SWAMPED) {
            bail!("{}", lost_curvature(plant));
        }
        Ok(())
    }

    /// Leaves out the rows that a controller does not need: the first step's rates, which are part of
    /// what each input can reach, and hard bounds that no input affects under a model that stays.
    pub fn drop_needless_rows(&mut self) {
        let (recipe, rows) = (&self.recipe, &self.rows);
        let is_needed = |&i: &usize| match recipe.rows[i] {
            Row {
                bounded: Bounded::Rate(_),
                step: 0,
            } => false,
            _ => recipe.plant.adaptive || rows.row(i).amax() > 0.0,
        };
        let kept: Vec<_> = (0..rows.nrows()).filter(is_needed).collect();
        self.recipe.rows = kept.iter().map(|&i| recipe.rows[i]).collect();
        (self.rows, self.row_gain) = (
            self.rows.select_rows(&kept),
            self.row_gain.select_rows(&kept),
        );
    }

    /// The matrices and the rules, with no vectors.
    pub fn problem(&self) -> ProblemFile {
        let (plant, shape) = (self.recipe.plant, self.recipe.shape());
        let (rules, n) = (&plant.sparsity, shape.variables());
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
        let is_exempt = |j| {
            rules.exempt.contains(&j) || self.recipe.posing.variables[j] == Variable::Correction
        };
        let ends = plant.blocks[1..].iter().chain([&plant.horizon]);
        let durations: Vec<_> = ends
            .zip(&plant.blocks)
            .map(|(end, start)| end - start)
            .collect();
        let runs = timed_inputs(plant).map(|j| Run {
            indices: firsts.iter().map(|first| first + j).collect(),
            durations: if plant.blocks.len() < plant.horizon {
                durations.clone()
            } else {
                Vec::new()
            },
            min_on: rules.min_on[j],
            min_off: rules.min_off[j],
        });
        let ridge = self.ridge();
        ProblemFile {
            n,
            m: shape.rows,
            q: row_major(&(&self.hessian - identity(n) * ridge.unwrap_or(0.0))),
            a: row_major(&self.rows),
            eta: ridge.map(f64::recip),
            s: rules.total,
            limits: limits.collect(),
            runs: runs.collect(),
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
    fn ridge(&self) -> Option<f64> {
        let (plant, share) = (self.recipe.plant, |kind| self.recipe.posing.count(kind));
        let weight = match (share(Variable::Correction), share(Variable::Change)) {
            (0, 0) => &plant.r,
            (0, changes) if changes == plant.inputs() => &plant.r_du,
            _ => return None,
        };
        let soft = plant.guards.iter().filter_map(|guard| guard.soft);
        let ridge = soft.fold(weight.symmetric_eigenvalues().min(), f64::min);
        (ridge.recip().is_finite() && ridge > DEFINITE * weight.amax()).then_some(ridge)
    }

    /// From the centred parameters to those at rest on the first reference, as near to the last input as
    /// can be.
    pub fn at_rest(&self) -> Matrix {
        let shape = self.recipe.shape();
        let (stage, places) = (Stage::new(&shape), shape.parameters());
        let mut map = identity(places.prices.end);
        let points = places
            .last_input
            .clone()
            .chain(places.state.clone().take(shape.states));
        for (point, gain) in points.zip(self.rest.row_iter()) {
            map.row_mut(point).fill(0.0);
            for (cause, &entry) in stage.causes().zip(&gain) {
                let last_input = cause.checked_sub(stage.anchor.start);
                if let Some(parameter) = last_input.or(stage.parameter(&shape, cause, 0)) {
                    map[(point, parameter)] = entry;
                }
            }
        }
        for centre in self.recipe.centres() {
            if places.references.contains(&centre.parameter) {
                map.row_mut(centre.parameter).fill(0.0);
            } else {
                map[(centre.parameter, centre.origin)] -= centre.factor;
            }
        }
        map
    }

    /// The weighted error of the outputs before the first step, from the centred parameters.
    pub fn present_error(&self) -> Matrix {
        let (plant, places) = (self.recipe.plant, self.recipe.shape().parameters());
        let mut error = Matrix::zeros(plant.outputs(), places.prices.end);
        (error.columns_range_mut(places.state.clone())).copy_from(self.recipe.sensors());
        (error.columns_mut(places.references.start, plant.outputs())).fill_diagonal(-1.0);
        for centre in self.recipe.centres() {
            let moved =
                error.column(centre.origin) + error.column(centre.parameter) * centre.factor;
            error.set_column(centre.origin, &moved);
        }
        root(&plant.q) * error
    }

    /// Zeros what decoupling left of the entries that it cancelled. In f32 they could underflow.
    fn sweep_dust(&mut self) {
        let sizes = self.hessian.diagonal().map(f64::sqrt);
        let swept = |entry: f64, size: f64| {
            if entry.abs() < DUST * size {
                0.0
            } else {
                entry
            }
        };
        let of_parameters: Vec<_> =
            (self.constant.root.column_iter().map(|column| column.norm())).collect();
        self.hessian =
            (self.hessian).map_with_location(|i, j, entry| swept(entry, sizes[i] * sizes[j]));
        self.cost_gain = (self.cost_gain)
            .map_with_location(|i, j, entry| swept(entry, sizes[i] * of_parameters[j]));
        for mut row in self.rows.row_iter_mut() {
            let effects = row
                .iter()
                .zip(&sizes)
                .map(|(entry, size)| entry.abs() / size);
            let largest = effects.fold(0.0, f64::max);
            (row.iter_mut().zip(&sizes))
                .for_each(|(entry, size)| *entry = swept(*entry, largest * size));
        }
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

/// The inputs that have a least run or rest.
pub(super) fn timed_inputs(plant: &Plant) -> impl Iterator<Item = usize> {
    let rules = &plant.sparsity;
    (0..plant.inputs()).filter(|&j| rules.min_on[j].max(rules.min_off[j]) > 1)
}

/// Whether some mix of inputs costs nothing by itself.
pub(super) fn has_free_input(plant: &Plant) -> bool {
    least_scaled_eigenvalue(&(&plant.r + &plant.r_du)) <= DEFINITE
}

/// Whether the cost may be flat along such a mix, since bounds keep the inputs from growing.
pub(super) fn may_be_flat(plant: &Plant) -> bool {
    let (bounds, weights) = (plant.widest_inputs(), &plant.r + &plant.r_du);
    let is_open = |&j: &usize| bounds.range(j).iter().any(|end| end.is_infinite());
    let open: Vec<_> = (0..plant.inputs()).filter(is_open).collect();
    has_free_input(plant)
        && is_definite_beyond(&weights.select_rows(&open).select_columns(&open), DEFINITE)
}

pub(super) fn lost_curvature(plant: &Plant) -> &'static str {
    if has_free_input(plant) {
        "R is not positive definite, and Q does not make up for it: some input costs nothing and shows in no weighted output \
         within the horizon. Give it a weight above 0, in R or in R_du, or both u_lower and u_upper"
    } else {
        "the input weights are lost in rounding beside the predicted states' cost: shorten the horizon of an unstable plant, \
         lower a heavy terminal weight, or raise R"
    }
}
