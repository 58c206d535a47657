//! What the relaxation charges for one item, and so which multipliers go with which values.
//!
//! A free variable with a price and a bound pays `theta |x| / bound`. Its multiplier is then a
//! staircase in its value: a step at zero, and one without end at each bound.

use crate::model::Instance;
use crate::rules::{Decision, is_free, is_in, range};
use crate::{Real, Shape};

#[derive(Clone, Copy)]
pub(super) struct Stairs<T> {
    pub lower: T,
    pub upper: T,
    /// Half the slope below zero, and above it.
    fall: T,
    rise: T,
    /// The price of a variable that is in. `None` if there are no prices, so that their code can go.
    paid: Option<T>,
}

impl<T: Real> Stairs<T> {
    #[inline]
    pub fn between([lower, upper]: [T; 2]) -> Self {
        Self {
            lower,
            upper,
            fall: T::ZERO,
            rise: T::ZERO,
            paid: None,
        }
    }

    #[inline]
    pub fn of<S: Shape>(instance: &Instance<'_, T, S>, j: usize, decision: Decision) -> Self {
        let mut stairs = Self::between(range(instance, j, decision));
        if instance.model.is_priced() {
            let price = instance.model.theta[j];
            let slope = |end: T| (T::HALF * price / end).if_finite().unwrap_or(T::ZERO);
            if is_free(decision) {
                (stairs.fall, stairs.rise) = (slope(stairs.lower), slope(stairs.upper));
            }
            stairs.paid = Some(if is_in(decision) { price } else { T::ZERO });
        }
        stairs
    }

    #[inline]
    pub fn is_one_value(&self) -> bool {
        self.lower == self.upper
    }

    #[inline]
    pub fn cost(&self, value: T) -> T {
        let slope = if value > T::ZERO {
            self.rise
        } else {
            self.fall
        };
        self.paid
            .map_or(T::ZERO, |paid| paid + T::TWO * slope * value)
    }

    /// The ends of the values that go with `multiplier`.
    #[inline]
    pub fn values_at(&self, multiplier: T) -> [T; 2] {
        let low = match multiplier {
            _ if multiplier <= self.fall => self.lower,
            _ if multiplier <= self.rise => T::ZERO,
            _ => self.upper,
        };
        let high = match multiplier {
            _ if multiplier >= self.rise => self.upper,
            _ if multiplier >= self.fall => T::ZERO,
            _ => self.lower,
        };
        [low, high]
    }

    /// The ends of the multipliers that go with `value`.
    #[inline]
    pub fn multipliers_at(&self, value: T) -> [T; 2] {
        let low = match value {
            _ if value <= self.lower => -T::INFINITY,
            _ if value > T::ZERO => self.rise,
            _ => self.fall,
        };
        let high = match value {
            _ if value >= self.upper => T::INFINITY,
            _ if value < T::ZERO => self.fall,
            _ => self.rise,
        };
        [low, high]
    }

    /// A loose item's part of the dual objective: the least of `cost(x) - 2 multiplier x`.
    #[inline]
    pub fn conjugate(&self, multiplier: T) -> T {
        if multiplier == T::ZERO {
            return self.paid.unwrap_or(T::ZERO);
        }
        let [low, high] = self.values_at(multiplier);
        let value = T::ZERO.within(low, high);
        self.cost(value) - T::TWO * multiplier * value
    }
}
