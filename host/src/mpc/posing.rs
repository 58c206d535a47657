//! What the problem's variables stand for.
//!
//! The plain choice is the inputs, or their changes where those are counted. An input that no sparsity
//! rule touches can instead follow a feedback law, with a correction as its variable.

use cardqp::control::layout::Variable;

use super::plant::{Counted, Plant};

#[derive(Clone)]
pub struct Posing {
    /// One for each input.
    pub variables: Vec<Variable>,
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

    /// Feedback on every input. No controller can use it under sparsity rules, but its all-zero plan
    /// has the least cost of any.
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
        Self {
            variables: (0..plant.inputs()).map(variable).collect(),
        }
    }

    /// How many inputs have variables of this kind.
    pub fn count(&self, kind: Variable) -> usize {
        self.variables.iter().filter(|&&own| own == kind).count()
    }

    pub fn has_feedback(&self) -> bool {
        self.count(Variable::Correction) > 0
    }
}
