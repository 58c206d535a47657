//! The rules of one step: bounds, rates, least magnitudes and limits.
//!
//! From an input that obeys them, holding it obeys them too. From one that does not, they can
//! conflict. Bounds then come first, least magnitudes and limits second, and rates last.

use super::design::Design;
use super::layout::{Table, Variable, index};
use crate::numeric::tolerances::{NO_BOUND, RATE_SHARE_OF_TOLERANCE};
use crate::{Error, Field, Real};

/// The lower end, and the upper.
type Range<T> = [T; 2];

pub(super) struct Actuators<'a, T: Real> {
    variables: &'a [T::Word],
    least: &'a [T],
    limits: &'a [T::Word],
    rates: &'a [Range<T>],
    bounds: &'a [Range<T>],
}

/// Why an input cannot rest, that is be off or unmoved. The weakest reason comes first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Need {
    Wish,
    Rate,
    Bound,
}

impl<'a, T: Real> Actuators<'a, T> {
    #[cfg_attr(target_os = "none", inline(never))]
    pub fn new(design: Design<'a, T>, bounds: &'a [Range<T>]) -> Self {
        Self {
            variables: design.table(Table::Variables),
            least: design.reals(Table::Least),
            limits: design.table(Table::Limits),
            rates: design.ranges(),
            bounds,
        }
    }

    pub fn variable(&self, j: usize) -> Variable {
        match index(self.variables[j]) {
            0 => Variable::Input,
            1 => Variable::HeldInput,
            2 => Variable::Change,
            _ => Variable::Correction,
        }
    }

    pub fn has_feedback(&self, j: usize) -> bool {
        self.variable(j) == Variable::Correction
    }

    fn is_change(&self, j: usize) -> bool {
        self.variable(j) == Variable::Change
    }

    /// A caller's bounds for input `j`, as they are stored.
    pub fn checked(&self, j: usize, lower: T, upper: T) -> Result<Range<T>, Error> {
        let field = Field::InputBounds;
        if lower.partial_cmp(&upper).is_none() {
            return Err(Error::NotFinite { field, index: j });
        }
        let absent = |end: T| end.magnitude() >= T::of(NO_BOUND);
        let bounds = [
            if absent(lower) { -T::INFINITY } else { lower },
            if absent(upper) { T::INFINITY } else { upper },
        ];
        let has_value = j < self.bounds.len() && {
            let least = if self.is_change(j) {
                T::ZERO
            } else {
                self.least[j]
            };
            nearest_allowed(T::ZERO, bounds, least).is_some()
        };
        (has_value.then_some(bounds)).ok_or(Error::OutOfRange { field, index: j })
    }

    /// The range of input `j`'s variable after the first step, whatever came before.
    pub fn later_range(&self, j: usize) -> Range<T> {
        let [lower, upper] = self.bounds[j];
        if self.is_change(j) {
            intersection(self.rates[j], [lower - upper, upper - lower])
        } else {
            self.bounds[j]
        }
    }

    /// The input from which changes count, and what input `j`, or its change, can reach from `last`.
    /// The range always holds an allowed value: where the rates reach none, the input jumps to one.
    #[inline(never)]
    pub fn reach(&self, j: usize, last: T) -> (T, Range<T>) {
        let (bounds, rates, least) = (self.bounds[j], self.rates[j], self.least[j]);
        let inside = last.within(bounds[0], bounds[1]);
        // Rounding may leave `last` a hair too far from zero, or from the least, to get there.
        let dust = T::of(RATE_SHARE_OF_TOLERANCE) * T::FEASIBILITY * last.magnitude();
        let snap = |end: T| {
            let mut marks = [T::ZERO, least, -least].into_iter();
            (marks.find(|&mark| (end - mark).magnitude() <= dust)).unwrap_or(end)
        };
        let range = if self.is_change(j) {
            intersection(rates, bounds.map(|bound| snap(bound - last)))
        } else {
            intersection(bounds, rates.map(|rate| snap(last + rate)))
        };
        match nearest_allowed(T::ZERO, range, least) {
            Some(_) => (last, range),
            None if self.is_change(j) => (inside, [T::ZERO; 2]),
            None => (
                last,
                [nearest_allowed(last, bounds, least).unwrap_or(inside); 2],
            ),
        }
    }

    /// The input for a variable's `value`, which is in the range that [`reach`](Self::reach) gave
    /// along with `origin`.
    pub fn input(&self, j: usize, origin: T, value: T) -> T {
        let [lower, upper] = self.bounds[j];
        let input = if self.is_change(j) {
            origin + value
        } else {
            value
        };
        // Adding zero turns -0 into 0.
        input.within(lower, upper) + T::ZERO
    }

    /// Changes the variables of one step as little as it takes to obey the rules after `previous`,
    /// and moves `previous` on to the resulting input. Corrections to a feedback law are left alone.
    pub fn repair(&self, values: &mut [T], previous: &mut [T]) {
        let own = || (0..self.bounds.len()).filter(|&j| !self.has_feedback(j));
        for j in own() {
            let (origin, range) = self.reach(j, previous[j]);
            values[j] = nearest_allowed(values[j], range, self.least[j]).unwrap_or(T::ZERO);
            previous[j] = origin;
        }
        let mut limits = self.limits;
        while let Some(&[s, len]) = limits.split_off(..2) {
            let members = limits.split_off(..index(len)).unwrap_or_default();
            self.shed(members, index(s), values, previous);
        }
        for j in own() {
            previous[j] = self.input(j, previous[j], values[j]);
        }
    }

    /// Puts the least needed of `members` to rest, until only `s` of them are on.
    fn shed(&self, members: &[T::Word], s: usize, values: &mut [T], previous: &[T]) {
        let is_on = |values: &[T], j: usize| values.get(j).is_some_and(|&value| value != T::ZERO);
        let members = || members.iter().map(|&j| index(j));
        for _ in s..members().filter(|&j| is_on(values, j)).count() {
            let claims = (members().filter(|&j| is_on(values, j)))
                .map(|j| (self.need(j, previous[j]), values[j].magnitude(), j));
            match claims.reduce(|least, claim| if claim < least { claim } else { least }) {
                Some((Need::Wish | Need::Rate, _, j)) => values[j] = T::ZERO,
                _ => return,
            }
        }
    }

    fn need(&self, j: usize, previous: T) -> Need {
        let at_rest = if self.is_change(j) { previous } else { T::ZERO };
        if !contains(self.bounds[j], at_rest) {
            Need::Bound
        } else if contains(self.reach(j, previous).1, T::ZERO) {
            Need::Wish
        } else {
            Need::Rate
        }
    }
}

fn contains<T: Real>([lower, upper]: Range<T>, value: T) -> bool {
    lower <= value && value <= upper
}

fn intersection<T: Real>(one: Range<T>, other: Range<T>) -> Range<T> {
    [one[0].at_least(other[0]), one[1].at_most(other[1])]
}

/// The value nearest to `wanted` that is in `range`, and is zero or at least `least` in magnitude.
#[cfg_attr(target_os = "none", inline(never))]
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
