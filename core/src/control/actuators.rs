//! The rules of one step: bounds, least run times, least magnitudes, limits and rates.
//!
//! From an input that obeys them, holding it obeys them too. From one that does not, or under new
//! bounds, they can conflict. Bounds then come first, least magnitudes and limits second, run times
//! third, and rates last.

use super::bounds::{Bounds, Range, contains, intersection, unbounded};
use super::design::Design;
use super::layout::{Table, Variable, index};
use super::tolerances::RATE_SHARE_OF_TOLERANCE;
use super::{feature, runs};
use crate::{Real, Shape};

pub(super) struct Actuators<'a, T: Real, S> {
    variables: &'a [T::Word],
    least: &'a [T],
    limits: &'a [T::Word],
    least_runs: &'a [T::Word],
    rates: &'a [Range<T>],
    pub bounds: Bounds<'a, T, S>,
}

/// What an input can reach in one step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Reach<T> {
    /// The input from which its change counts.
    pub origin: T,
    /// Of its variable. It holds a value that the least magnitude allows, if the bounds do.
    pub range: Range<T>,
}

/// Why an input cannot rest, that is be off or unmoved. The weakest reason comes first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Need {
    Wish,
    Rate,
    Run,
    Bound,
}

impl<'a, T: Real, S: Shape> Actuators<'a, T, S> {
    pub fn new(design: Design<'a, T>, ranges: &'a [Range<T>], schedule: &'a [T]) -> Self {
        Self {
            variables: design.table(Table::Variables),
            least: design.reals(Table::Least),
            limits: design.table_for::<S>(feature::LIMITS, Table::Limits),
            least_runs: design.table_for::<S>(feature::RUNS, Table::Runs),
            rates: design.ranges(),
            bounds: Bounds::new(design, ranges, schedule),
        }
    }

    pub fn variable(&self, j: usize) -> Variable {
        Variable::read(self.variables, j)
    }

    pub fn has_feedback(&self, j: usize) -> bool {
        S::may_use(feature::FEEDBACK) && self.variable(j) == Variable::Correction
    }

    pub fn is_change(&self, j: usize) -> bool {
        S::may_use(feature::CHANGES) && self.variable(j) == Variable::Change
    }

    /// Whether these bounds leave input `j` a value.
    pub fn has_value(&self, j: usize, bounds: Range<T>) -> bool {
        self.is_change(j) || nearest_allowed(T::ZERO, bounds, self.least[j]).is_some()
    }

    /// The range of input `j`'s variable in a later block, which starts at `start`, whatever came before.
    pub fn later_range(&self, j: usize, start: usize) -> Range<T> {
        let [lower, upper] = self.bounds.block(j, start);
        if !self.is_change(j) {
            return [lower, upper];
        }
        let [lowest, highest] = self.bounds.input(j, start.saturating_sub(1));
        intersection(self.rates[j], [lower - highest, upper - lowest])
    }

    /// What input `j` can reach from `last` at `step`. Where its rates reach no allowed value, it jumps.
    pub fn reach(&self, j: usize, step: usize, last: T) -> Reach<T> {
        let (bounds, least) = (self.bounds.input(j, step), self.least[j]);
        let from_last = |range| Reach {
            origin: last,
            range,
        };
        if !S::may_use(feature::RATES | feature::CHANGES) {
            return from_last(bounds);
        }
        // Rounding may leave `last` a hair too far from zero, or from the least, to get there.
        let dust = T::of(RATE_SHARE_OF_TOLERANCE) * T::FEASIBILITY * last.magnitude();
        let snap = |end: T| {
            let mut marks = [T::ZERO, least, -least].into_iter();
            (marks.find(|&mark| (end - mark).magnitude() <= dust)).unwrap_or(end)
        };
        let (allowed, rated, held) = match self.is_change(j) {
            true => (bounds.map(|end| snap(end - last)), self.rates[j], T::ZERO),
            false => (bounds, self.rates[j].map(|rate| snap(last + rate)), last),
        };
        let range = intersection(allowed, rated);
        if nearest_allowed(T::ZERO, range, least).is_some() {
            return from_last(range);
        }
        let inside = last.within(bounds[0], bounds[1]);
        match nearest_allowed(held, allowed, least) {
            Some(jump) => from_last([jump; 2]),
            // A forced move that is below the least still counts as a move.
            None if self.is_change(j) => {
                let counted = least * (inside - last).sign();
                Reach {
                    origin: inside - counted,
                    range: [counted; 2],
                }
            }
            None => from_last([inside; 2]),
        }
    }

    /// Input `j` at `step`, for a `value` of its variable and the `origin` of its [`Reach`].
    pub fn input(&self, j: usize, step: usize, origin: T, value: T) -> T {
        let [lower, upper] = self.bounds.input(j, step);
        let input = if self.is_change(j) {
            origin + value
        } else {
            value
        };
        // Adding zero turns -0 into 0.
        input.within(lower, upper) + T::ZERO
    }

    /// Whether input `j` must stay on or off after `samples` more of its present run.
    fn is_owed(&self, j: usize, runs: &[T], samples: usize) -> bool {
        S::may_use(feature::RUNS)
            && (runs.get(j).zip(self.least_runs.get(j)))
                .is_some_and(|(&run, &least)| runs::is_owed(run, least, samples))
    }

    /// The value nearest to `wanted` in `range` that keeps input `j` on if `run` is, or else off.
    fn continued(&self, j: usize, run: T, wanted: T, range: Range<T>) -> Option<T> {
        let least = self.least[j];
        if run < T::ZERO {
            return contains(range, T::ZERO).then_some(T::ZERO);
        }
        let [below, above] = unbounded();
        let nearest_in = |side| nearest_allowed(wanted, intersection(range, side), least);
        let (forward, backward) = (nearest_in([least, above]), nearest_in([below, -least]));
        match wanted < T::ZERO {
            true => backward.or(forward),
            false => forward.or(backward),
        }
    }

    /// The length of input `j`'s run as the plan must honour it. Where the bounds of a block end the
    /// run early, it is due to end there.
    pub fn honoured_run(&self, j: usize, runs: &[T], starts: &[T::Word]) -> T {
        let run = runs[j];
        let starts = starts.iter().map(|&start| index(start));
        let mut owed = starts.take_while(|&start| self.is_owed(j, runs, start));
        let is_cut =
            |&start: &usize| (self.continued(j, run, run, self.bounds.block(j, start))).is_none();
        match owed.find(is_cut) {
            None => run,
            Some(cut) => runs::ending_after(run, self.least_runs[j], cut),
        }
    }

    /// Changes the variables of `step` as little as it takes to obey the rules after `previous` and its
    /// `runs`, and moves `previous` on to the resulting input. Corrections are left alone.
    pub fn repair(&self, step: usize, values: &mut [T], previous: &mut [T], runs: &[T]) {
        for (j, (value, previous)) in values.iter_mut().zip(&mut *previous).enumerate() {
            if self.has_feedback(j) {
                continue;
            }
            let Reach { origin, range } = self.reach(j, step, *previous);
            let owed = self.is_owed(j, runs, 0).then(|| {
                let wanted = if *value == T::ZERO { origin } else { *value };
                self.continued(j, runs[j], wanted, range)
            });
            *value = (owed.flatten())
                .or_else(|| nearest_allowed(*value, range, self.least[j]))
                .unwrap_or(T::ZERO);
            *previous = origin;
        }
        let mut limits = self.limits;
        while S::may_use(feature::LIMITS)
            && let Some(&[s, len]) = limits.split_off(..2)
        {
            let members = limits.split_off(..index(len)).unwrap_or_default();
            let need = |j: usize| self.need(j, step, previous[j], runs);
            shed(members, index(s), values, need);
        }
        for (j, (&value, previous)) in values.iter().zip(previous).enumerate() {
            *previous = self.input(j, step, *previous, value);
        }
    }

    fn need(&self, j: usize, step: usize, previous: T, runs: &[T]) -> Need {
        let at_rest = if self.is_change(j) { previous } else { T::ZERO };
        if !contains(self.bounds.input(j, step), at_rest) {
            Need::Bound
        } else if self.is_owed(j, runs, 0) {
            Need::Run
        } else if contains(self.reach(j, step, previous).range, T::ZERO) {
            Need::Wish
        } else {
            Need::Rate
        }
    }
}

/// Puts the least needed of `members` to rest, until only `s` of them are on.
fn shed<T: Real>(members: &[T::Word], s: usize, values: &mut [T], need: impl Fn(usize) -> Need) {
    for _ in members {
        let (mut on, mut weakest) = (0, None);
        for j in members.iter().map(|&j| index(j)) {
            if let Some(value) = values.get(j).filter(|&&value| value != T::ZERO) {
                on += 1;
                let claim = (need(j), value.magnitude());
                if weakest.is_none_or(|(least, _)| claim < least) {
                    weakest = Some((claim, j));
                }
            }
        }
        match weakest {
            Some(((need, _), j)) if on > s && need != Need::Bound => values[j] = T::ZERO,
            _ => return,
        }
    }
}

/// The value nearest to `wanted` that is in `range`, and is zero or at least `least` in magnitude.
fn nearest_allowed<T: Real>(wanted: T, range: Range<T>, least: T) -> Option<T> {
    let inside = wanted.within(range[0], range[1]);
    if inside.magnitude() >= least {
        return contains(range, inside).then_some(inside);
    }
    let distance = |value: T| (value - wanted).magnitude();
    let marks = [T::ZERO, least, -least].into_iter();
    (marks.filter(|&mark| contains(range, mark))).reduce(|best, mark| {
        if distance(mark) < distance(best) {
            mark
        } else {
            best
        }
    })
}

#[cfg(test)]
mod tests {
    use super::super::example::Example;
    use super::*;
    use crate::AnyShape;

    /// Two inputs of one kind with a least of 0.2 and rates of 0.3, of which one may be on.
    fn pair_of(kind: Variable) -> Example {
        (Example::new(2, &[0, 1, 2], 3).whole(Table::Variables, &[kind as usize; 2]))
            .reals(Table::Least, &[0.2; 2])
            .reals(Table::Ranges, &[-0.3, 0.3, -0.3, 0.3])
            .whole(Table::Limits, &[1, 2, 0, 1])
    }

    /// The input that takes the place of `wished`.
    fn repaired(
        example: Example,
        bounds: [Range<f64>; 2],
        (mut last, runs): ([f64; 2], &[f64]),
        mut wished: [f64; 2],
    ) -> [f64; 2] {
        let words = example.words();
        let actuators = Actuators::<_, AnyShape>::new(Example::open(&words), &bounds, &[]);
        actuators.repair(0, &mut wished, &mut last, runs);
        last
    }

    const WIDE: [Range<f64>; 2] = [[-1.0, 1.0]; 2];

    #[test]
    fn the_nearest_allowed_value_is_the_nearest_on_a_grid() {
        let grid = || (-8..=8).map(|k| f64::from(k) / 4.0);
        for (lower, upper) in grid().flat_map(|lower| grid().map(move |upper| (lower, upper))) {
            for wanted in grid() {
                let allowed = grid().filter(|&value| {
                    lower <= value && value <= upper && (value == 0.0 || value.abs() >= 0.75)
                });
                let distance = |value: f64| (value - wanted).abs();
                let found = nearest_allowed(wanted, [lower, upper], 0.75);
                assert_eq!(found.map(distance), allowed.map(distance).reduce(f64::min));
            }
        }
    }

    #[test]
    fn an_input_that_cannot_stop_yet_keeps_its_place_in_a_limit() {
        let input = repaired(
            pair_of(Variable::Input),
            WIDE,
            ([0.5, 0.0], &[]),
            [0.0, 1.0],
        );
        assert_eq!(input, [0.2, 0.0]);
    }

    #[test]
    fn a_move_that_new_bounds_force_counts_in_the_limit() {
        for last in [0.1, 0.25, 0.5] {
            let (bounds, before) = ([[0.0; 2], [0.0, 1.0]], ([last, 0.5], &[][..]));
            let input = repaired(pair_of(Variable::Change), bounds, before, [0.0, 0.3]);
            assert_eq!(input, [0.0, 0.5], "{last}");
        }
    }

    #[test]
    fn only_bounds_end_a_run_early() {
        let timed = || pair_of(Variable::Input).pairs(Table::Runs, &[(3, 2); 2]);
        let (owed, served) = (
            ([0.25, 0.0], &[2.0, -9.0][..]),
            ([0.25, 0.0], &[3.0, -9.0][..]),
        );
        assert_eq!(repaired(timed(), WIDE, owed, [0.0, 0.3]), [0.25, 0.0]);
        assert_eq!(repaired(timed(), WIDE, served, [0.0, 0.3]), [0.0, 0.3]);
        let failed = [[0.0; 2], WIDE[1]];
        assert_eq!(repaired(timed(), failed, owed, [0.3, 0.3]), [0.0, 0.3]);
        let resting = ([0.0; 2], &[-1.0, -1.0][..]);
        assert_eq!(repaired(timed(), WIDE, resting, [0.3, 0.3]), [0.0; 2]);
    }
}
