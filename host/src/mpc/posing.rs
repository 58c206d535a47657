//! What the problem's variables stand for.
//!
//! The plain choice is the inputs, or their changes where those are counted. The cost is then that
//! of the all-zero plan, less what the plan saves, and for an unstable plant both are vast. An input
//! that no sparsity rule touches can instead follow the feedback law of the Riccati recursion, with
//! a correction as its variable. All zeros is then the best plan without bounds, and nothing cancels.

use cardqp::control::layout::Variable;

use super::linear::{Matrix, beside, diagonal, identity, selector, stacked, symmetric_part};
use super::plant::{Counted, Plant, Terminal};
use super::riccati::solve_semidefinite;

#[derive(Clone)]
pub struct Posing {
    /// One for each input.
    pub variables: Vec<Variable>,
    /// For each block, the gain from the state and the input before it to the inputs with feedback.
    pub gains: Vec<Matrix>,
    /// The matrix P for which x'Px is the cost from the state x with all variables at zero, for no
    /// reference, load or last input.
    pub idle_cost: Matrix,
}

impl Posing {
    pub fn plain(plant: &Plant) -> Self {
        Self::with_feedback_on(plant, |_| false)
    }

    /// Feedback on every input that no rule touches, if there is one.
    pub fn stabilised(plant: &Plant) -> Option<Self> {
        let is_free = |j| !plant.sparsity.touches(j);
        ((0..plant.inputs()).any(is_free)).then(|| Self::with_feedback_on(plant, is_free))
    }

    /// Feedback on every input. No controller can use it under sparsity rules, but its idle cost is
    /// the least that any plan has.
    pub fn unruled(plant: &Plant) -> Self {
        Self::with_feedback_on(plant, |_| true)
    }

    fn with_feedback_on(plant: &Plant, has_feedback: impl Fn(usize) -> bool) -> Self {
        let variable = |j| match plant.sparsity.on {
            _ if has_feedback(j) => Variable::Correction,
            Counted::Inputs => Variable::Input,
            Counted::Changes if plant.sparsity.touches(j) => Variable::Change,
            Counted::Changes => Variable::HeldInput,
        };
        let mut posing = Self {
            variables: (0..plant.inputs()).map(variable).collect(),
            gains: Vec::new(),
            idle_cost: Matrix::zeros(0, 0),
        };
        posing.recur(plant);
        posing
    }

    /// The inputs whose variables are of this kind.
    pub fn inputs_with(&self, kind: Variable) -> Vec<usize> {
        let inputs = 0..self.variables.len();
        inputs.filter(|&j| self.variables[j] == kind).collect()
    }

    /// The Riccati recursion, backwards from the horizon, on the state and the input before it.
    fn recur(&mut self, plant: &Plant) {
        let (model, states, inputs) = (&plant.model, plant.states(), plant.inputs());
        let size = states + inputs;
        let (state, last) = (selector(states, 0, size), selector(inputs, states, size));
        let step = stacked(&[&beside(&[&model.a, &model.b]), &last]);
        let on = |of: &Matrix, weight: &Matrix| of.transpose() * weight * of;
        let output = &model.c * &state;
        let (tracking, effort) = (on(&output, &plant.q), on(&last, &plant.r));
        let fed = identity(inputs).select_columns(&self.inputs_with(Variable::Correction));
        let kept = self.variables.iter().map(|&kind| kind == Variable::Change);
        let idle = diagonal(kept.map(f64::from)) * &last;

        let mut to_go = match &plant.terminal {
            Terminal::Outputs(weight) => on(&output, weight),
            Terminal::Riccati(weight) => on(&state, weight),
        };
        for k in (0..plant.horizon).rev() {
            // The cost from step k on, in its state and its own input.
            to_go = on(&step, &(to_go + &effort));
            if plant.blocks.binary_search(&k).is_ok() {
                let weighted = fed.transpose() * &last * &to_go;
                let curvature = &weighted * last.transpose() * &fed + on(&fed, &plant.r_du);
                let slope = weighted * stacked(&[&state, &idle])
                    + fed.transpose() * &plant.r_du * (&idle - &last);
                let gain = -solve_semidefinite(&curvature, &slope);
                let input = &idle + &fed * &gain;
                // As a sum of squares it stays semidefinite, whatever the rounding in the gain.
                to_go = on(&stacked(&[&state, &input]), &to_go) + on(&(input - &last), &plant.r_du);
                self.gains.push(gain);
            }
            to_go = symmetric_part(&to_go);
            if k > 0 {
                to_go += &tracking;
            }
        }
        self.gains.reverse();
        self.idle_cost = to_go.view_range(..states, ..states).into();
    }
}
