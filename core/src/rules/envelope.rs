//! The convex envelope of a variable's separable cost, and the proximal step on it.
//!
//! A variable that pays `price` when it is on costs `D x^2 + price`. The envelope of that and of
//! zero is a straight line from zero to a knee, and the cost itself beyond. Below the knee the
//! variable is on by the share `x / knee`.

use super::Switch;
use crate::Real;

/// What a proximal step needs of a variable's curvature `D` and of the step's weight `P`.
#[derive(Clone, Copy)]
pub(crate) struct Stiffness<T> {
    /// `1 / sqrt(D)`
    pub inverse_root: T,
    /// `D / P`
    pub ratio: T,
}

/// Where a proximal step lands.
#[derive(Clone, Copy)]
pub(crate) struct Landing<T> {
    pub value: T,
    /// How far the variable is on, from 0 to 1.
    pub share: T,
    /// How fast the share falls as the root of the price rises, times that root.
    pub rate: T,
}

impl<T: Real> Switch<T> {
    /// The minimiser of `D x^2 + P (x - from)^2` for a variable that is in. `ratio` is `D / P`.
    #[inline(always)]
    pub fn step_in(self, from: T, ratio: T) -> T {
        let shrunk = from / (T::ONE + ratio);
        // Between the two sides of a variable that is kept from zero, the envelope is flat.
        let least = self.least().at_most(from.magnitude());
        let value = if shrunk.magnitude() < least {
            from.sign() * least
        } else {
            shrunk
        };
        value.within(self.lower, self.upper)
    }

    /// The same on the envelope of a free variable, whose whole price has the root `root_price`.
    #[inline(always)]
    pub fn step_free(self, from: T, stiffness: Stiffness<T>, root_price: T) -> Landing<T> {
        let (distance, end) = self.towards(from);
        // Where a line from zero would touch the cost, if there were no bounds.
        let touch = root_price * stiffness.inverse_root;
        let knee = touch.at_least(self.least()).at_most(end).at_least(T::TINY);
        let inverse = T::ONE / knee;
        let pull = stiffness.ratio * (touch * inverse).squared();
        let along = distance * inverse;
        let share = along - T::HALF * (stiffness.ratio + pull);
        let share = if end > T::ZERO { share } else { T::ZERO };
        let beyond = (distance / (T::ONE + stiffness.ratio)).within(knee, end);
        let magnitude = if share < T::ONE {
            T::ZERO.at_least(share) * knee
        } else {
            beyond
        };
        let rate = if knee == touch { along } else { pull };
        Landing {
            value: if from > T::ZERO {
                magnitude
            } else {
                -magnitude
            },
            share: share.within(T::ZERO, T::ONE),
            rate: if (share > T::ZERO) & (share < T::ONE) {
                rate
            } else {
                T::ZERO
            },
        }
    }

    /// The whole price at which the step from `from` has the variable on by `share`.
    pub fn price_at(self, share: T, from: T, stiffness: Stiffness<T>) -> T {
        let (distance, end) = self.towards(from);
        let Stiffness {
            inverse_root,
            ratio,
        } = stiffness;
        let knee = (distance / (share + ratio))
            .at_least(self.least())
            .at_most(end);
        knee * (T::TWO * (distance - share * knee) / ratio - knee) / inverse_root.squared()
    }

    /// How far `value` is from zero, and how far the bound on its side.
    #[inline(always)]
    fn towards(self, value: T) -> (T, T) {
        (
            value.magnitude(),
            if value > T::ZERO {
                self.upper
            } else {
                -self.lower
            },
        )
    }
}
