//! Rations a test by its results, so that little is lost on problems where it is weak.

const FIRST: i32 = 48;
const MOST: i32 = 160;
const STEP_COST: i32 = 4;
const PRUNING_REWARD: i32 = 32;
const DECISION_REWARD: i32 = 3;
/// Every node earns a little, so that a test which has stopped paying is tried again in time.
const NODE_REWARD: i32 = 2;

pub(super) struct Credit(i32);

impl Default for Credit {
    fn default() -> Self {
        Self(FIRST)
    }
}

impl Credit {
    /// To be asked once at each node.
    pub fn allows_a_try(&mut self) -> bool {
        self.0 = self.0.min(MOST) + NODE_REWARD;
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
