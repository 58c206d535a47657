//! Least run and rest times: how long each input has been as it is, and how long it must stay so.
//!
//! A run's length counts samples. It is positive while the input is on, and negative while it is off.
//! Zero stands for no history: the next input has then lasted long enough.

use super::layout::unpair;
use crate::Real;

/// The length of a run that `samples` more of `input` have followed.
pub(super) fn extended<T: Real>(run: T, input: T, samples: usize) -> T {
    let sign = if input == T::ZERO { -T::ONE } else { T::ONE };
    match run * sign {
        same if same > T::ZERO => run + sign * T::count(samples),
        other if other < T::ZERO => sign * T::count(samples),
        _ => sign * T::INFINITY,
    }
}

/// How long a run of this sign must last, by the input's `least` run and rest.
fn needed<T: Real>(run: T, least: T::Word) -> T {
    let (on, off) = unpair(least);
    T::count(if run > T::ZERO { on } else { off })
}

/// Whether a run must go on after `samples` more.
pub(super) fn is_owed<T: Real>(run: T, least: T::Word, samples: usize) -> bool {
    run.magnitude() + T::count(samples) < needed(run, least)
}

/// A run of the same sign that has `samples` still to go.
pub(super) fn ending_after<T: Real>(run: T, least: T::Word, samples: usize) -> T {
    run.sign() * (needed(run, least) - T::count(samples))
}

#[cfg(test)]
mod tests {
    use super::super::layout::pair;
    use super::*;

    #[test]
    fn a_run_of_three_and_a_rest_of_two_are_owed_in_full() {
        let mut run = 0.0f32;
        let owed = [0.0, 1.0, -0.5, 1.0, 1.0, 0.0, 0.0].map(|input| {
            run = extended(run, input, 1);
            is_owed(run, pair::<f32>(3, 2), 0)
        });
        assert_eq!(owed, [false, true, true, false, false, true, false]);
    }
}
