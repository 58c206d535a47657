//! The sparsity rules, as tests of which inputs are on.

#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub on_changes: bool,
    pub per_step: Option<usize>,
    /// At most one of the first two inputs is on.
    pub opposed: bool,
    pub total: Option<usize>,
    pub exempt: Option<usize>,
    pub theta: f64,
    pub least: Vec<f64>,
    pub min_on: Vec<usize>,
    pub min_off: Vec<usize>,
}

impl Rules {
    pub fn none(inputs: usize) -> Self {
        Self {
            least: vec![0.0; inputs],
            min_on: vec![1; inputs],
            min_off: vec![1; inputs],
            ..Self::default()
        }
    }

    /// How many of `on`, which goes step by step and may end within a step, count.
    pub fn count(&self, on: &[bool]) -> usize {
        let counts = |&at: &usize| on[at] && Some(at % self.least.len()) != self.exempt;
        (0..on.len()).filter(counts).count()
    }

    /// Whether `on`, or the start of it, obeys the limits of a step and the total.
    pub fn limits_allow(&self, on: &[bool]) -> bool {
        let step_allows = |step: &[bool]| {
            self.per_step.is_none_or(|most| self.count(step) <= most)
                && !(self.opposed && step.starts_with(&[true, true]))
        };
        on.chunks(self.least.len()).all(step_allows)
            && self.total.is_none_or(|most| self.count(on) <= most)
    }

    /// Whether input `j` keeps its least runs and rests over these samples. The first run has
    /// lasted long enough, and the last may go on.
    pub fn runs_allow(&self, j: usize, samples: &[bool]) -> bool {
        let runs: Vec<_> = samples.chunk_by(|a, b| a == b).collect();
        let is_long = |run: &&[bool]| {
            run.len()
                >= if run[0] {
                    self.min_on[j]
                } else {
                    self.min_off[j]
                }
        };
        runs.iter().skip(1).rev().skip(1).all(is_long)
    }
}
