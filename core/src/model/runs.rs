//! Writes a problem's runs to its model.

use super::Draft;
use crate::{Error, Field, Problem, Real};

/// The least magnitudes must be known.
pub(super) fn write<T: Real>(
    problem: &Problem<'_, T>,
    draft: &mut Draft<'_, T>,
) -> Result<(), Error> {
    let steps = draft.run_steps.as_chunks_mut::<4>().0;
    for (set, run) in (0..usize::MAX)
        .map_while(|set| problem.run(set))
        .enumerate()
    {
        let field = Field::Runs;
        let refused = Error::OutOfRange { field, index: set };
        let lengths = [0, run.indices.len()];
        if run.indices.is_empty() || !lengths.contains(&run.durations.len()) {
            return Err(refused);
        }
        let samples = |count: usize| u16::try_from(count).map_err(|_| refused);
        let (least_on, least_off, mut time) = (samples(run.min_on)?, samples(run.min_off)?, 0usize);
        for (at, &index) in run.indices.iter().enumerate() {
            if index >= draft.n {
                return Err(Error::BadIndex { field, set, index });
            }
            let duration = run.durations.get(at).copied().unwrap_or(1);
            let is_taken = |step: &[u16; 4]| usize::from(step[0]) == index;
            if duration == 0
                || draft.least[index] == T::ZERO
                || steps[..draft.run_len].iter().any(is_taken)
            {
                return Err(refused);
            }
            steps[draft.run_len] = [index as u16, samples(time)?, least_on, least_off];
            draft.run_len += 1;
            time = time.saturating_add(duration);
        }
    }
    Ok(())
}
