//! Rations a test by its results, so that little is lost on problems where it is weak.

use crate::search::tuning::{
    DECISION_REWARD, FIRST_CREDIT, MOST_CREDIT, NODE_REWARD, PRUNING_REWARD, STEP_COST,
};

pub(super) struct Credit(i32);

impl Default for Credit {
    fn default() -> Self {
        Self(FIRST_CREDIT)
    }
}

impl Credit {
    /// To be asked once at each node.
    pub fn allows_a_try(&mut self) -> bool {
        self.0 = self.0.min(MOST_CREDIT) + NODE_REWARD;
        self.0 > 0
    }

    pub fn spend_step(&mut self) {
        self.0 = self.0.saturating_sub(STEP_COST);
    }

    pub fn reward_pruning(&mut self) {
        self.0 = self.0.saturating_add(PRUNING_REWARD);
    }

    pub fn reward_decisions(&mut self, count: usize) {
        self.0 = self.0.saturating_add(count as i32 * DECISION_REWARD);
    }
}
