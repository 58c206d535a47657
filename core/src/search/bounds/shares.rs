//! The proximal step on the convex envelope of the sparsity rules, and how far it has each variable on.
//!
//! A set's limit acts as one more price on its variables. The step looks for the price at which their
//! shares just fill the set's room. It heeds only the outermost sets; the bound heeds all.

use crate::model::ModelView;
use crate::model::layout::buffers;
use crate::numeric::kernels::vectorised;
use crate::rules::{Branch, IN, Region, Side, Stiffness, Switches, is_in};
use crate::search::tuning::{LEAST_SHARE_FIRST, MOST_PRICE_STEPS, ROOM_TOLERANCE, WHOLE_SHARE};
use crate::types::budget::{Budget, Stopped};
use crate::{Real, Shape};

buffers! {
    pub(in crate::search) struct Shares {
        narrow {}
        numbers {
            /// Where the last step landed.
            point: [LongN],
            /// For the variables that were free in it, from 0 to 1.
            shares: [LongN],
            /// The parts of each variable's [`Stiffness`].
            inverse_roots: [LongN],
            ratios: [LongN],
            /// The root of each set's price in the last step.
            root_prices: [LongN + 2 * LongOne],
        }
        state {}
    }
}

impl<T: Real> Shares<'_, T> {
    pub(super) fn start<S: Shape>(&mut self, model: &ModelView<'_, T, S>) {
        for (j, &part) in model.separable.iter().enumerate() {
            (self.inverse_roots[j], self.ratios[j]) =
                (T::ONE / part.root(), part / model.weights[j]);
        }
        self.shares.fill(T::ZERO);
        self.root_prices.fill(T::ZERO);
    }

    pub fn point(&self) -> &[T] {
        self.point
    }

    /// Steps from `from` within the node's rules. `list` is scratch.
    pub(super) fn step<S: Shape>(
        &mut self,
        model: &ModelView<'_, T, S>,
        region: &Region<'_, T>,
        from: &[T],
        list: &mut [u16],
        budget: &mut Budget<'_, T>,
    ) -> Result<(), Stopped> {
        vectorised(
            #[inline(always)]
            || {
                let (n, switches) = (model.n(), region.switches(model));
                let (from, point) = (&from[..n], &mut self.point[..n]);
                let (ratios, decisions) = (&self.ratios[..n], &region.decisions[..n]);
                for j in 0..n {
                    let value = switches.at(j).step_in(from[j], ratios[j]);
                    point[j] = if is_in(decisions[j]) { value } else { T::ZERO };
                }
            },
        );
        let (switches, mut listed) = (region.switches(model), 0);
        for (set, span) in model.spans() {
            let mut free = region.limits.free_in(set, span.start);
            if model.is_nested() {
                list[listed..][..free.len()].copy_from_slice(free);
                listed += free.len();
                if !model.is_outermost(set) {
                    continue;
                }
                free = &list[..core::mem::take(&mut listed)];
            }
            if !free.is_empty() {
                let set_step = SetStep {
                    model,
                    switches,
                    from,
                    variables: free,
                    room: region.limits.rooms.left_in(model, set),
                };
                self.root_prices[set] = self.step_set(&set_step, self.root_prices[set], budget)?;
            }
        }
        Ok(())
    }

    /// Finds the root of the set's price, from `root` on. It is Newton's method in the inverse of that
    /// root, in which the shares are linear unless a bound or a price of their own acts.
    #[inline(always)]
    fn step_set<S: Shape>(
        &mut self,
        set: &SetStep<'_, T, S>,
        root: T,
        budget: &mut Budget<'_, T>,
    ) -> Result<T, Stopped> {
        let mut root = if set.variables.len() > set.room {
            root
        } else {
            T::ZERO
        };
        let (mut too_low, mut too_high) = (-T::ONE, T::INFINITY);
        for _ in 0..MOST_PRICE_STEPS {
            budget.spend_more(28 * set.variables.len() + 28)?;
            let (surplus, rate) = self.land(set, root);
            if surplus.magnitude() <= T::of(ROOM_TOLERANCE)
                || (surplus < T::ZERO && root == T::ZERO)
            {
                break;
            }
            *(if surplus > T::ZERO {
                &mut too_low
            } else {
                &mut too_high
            }) = root;
            let newton = root * rate / (rate - surplus);
            root = if rate > T::ZERO && newton > too_low.at_least(T::ZERO) && newton < too_high {
                newton
            } else {
                budget.spend_more(40 * set.variables.len())?;
                let middle =
                    T::HALF * (too_low.at_least(T::ZERO) + too_high.at_most(T::of(4.0) * root));
                Some(self.next_fraction(set, root, surplus))
                    .filter(|&next| too_low < next && next < too_high)
                    .unwrap_or(middle)
            };
        }
        Ok(root)
    }

    /// Steps the set's variables at this root of its price. Returns how far their shares pass its room,
    /// and the sum of their rates of change.
    #[inline(always)]
    fn land<S: Shape>(&mut self, set: &SetStep<'_, T, S>, root: T) -> (T, T) {
        let (mut surplus, mut rate) = (-T::count(set.room), T::ZERO);
        for j in set.variables.iter().map(|&j| usize::from(j)) {
            let switch = set.switches.at(j);
            let (mut root_price, mut weight) = (root, T::ONE);
            if set.model.is_priced() {
                let price = root * root + switch.price;
                (root_price, weight) = (price.root(), root * root / price.at_least(T::TINY));
            }
            let landing = switch.step_free(set.from[j], self.stiffness(j), root_price);
            (self.point[j], self.shares[j]) = (landing.value, landing.share);
            surplus += landing.share;
            rate += weight * landing.rate;
        }
        (surplus, rate)
    }

    /// The nearest root of a price, from `root` towards less `surplus`, at which some variable is well
    /// between on and off. Newton's method needs one such to have a slope.
    #[cold]
    fn next_fraction<S: Shape>(&self, set: &SetStep<'_, T, S>, root: T, surplus: T) -> T {
        let (mut above, mut below) = (T::INFINITY, T::ZERO);
        for j in set.variables.iter().map(|&j| usize::from(j)) {
            let switch = set.switches.at(j);
            for share in [T::of(0.9), T::of(0.1)] {
                let candidate = T::ZERO
                    .at_least(switch.price_at(share, set.from[j], self.stiffness(j)) - switch.price)
                    .root();
                if candidate > root {
                    above = above.at_most(candidate);
                } else if candidate < root {
                    below = below.at_least(candidate);
                }
            }
        }
        if surplus > T::ZERO { above } else { below }
    }

    #[inline(always)]
    fn stiffness(&self, j: usize) -> Stiffness<T> {
        Stiffness {
            inverse_root: self.inverse_roots[j],
            ratio: self.ratios[j],
        }
    }

    /// Writes the point to `rounded`, with the free variables zero unless the limits choose them by
    /// their shares above `floor`. `gains` is scratch.
    pub fn round<S: Shape>(
        &self,
        model: &ModelView<'_, T, S>,
        region: &mut Region<'_, T>,
        floor: T,
        rounded: &mut [T],
        gains: &mut [T],
    ) {
        for j in 0..model.n() {
            gains[j] = self.shares[j] - floor;
            rounded[j] = if is_in(region.decisions[j]) {
                self.point[j] + T::TINY
            } else {
                T::ZERO
            };
        }
        region.limits.choose(model, gains);
        for j in region.limits.chosen().iter().map(|&j| usize::from(j)) {
            rounded[j] = self.point[j];
        }
    }

    /// A branch on the largest of the fractional variables of the first set (in a plan, the earliest) that has any.
    /// In a plan the early steps are the dear ones, and the later can only react to them.
    pub fn branch<S: Shape>(
        &self,
        model: &ModelView<'_, T, S>,
        region: &Region<'_, T>,
    ) -> Option<Branch> {
        let share = |j: usize| match region.decisions[j] {
            // The share of the nearer side, for a variable whose sign is open.
            IN if model.least(j) > T::ZERO => {
                T::HALF + T::HALF * self.point[j].magnitude() / model.least(j)
            }
            _ if region.is_free(j) => self.shares[j],
            _ => T::ONE,
        };
        let fractional =
            |&j: &usize| share(j) > T::of(WHOLE_SHARE) && share(j) < T::of(1.0 - WHOLE_SHARE);
        let first = (0..model.n()).find(fractional)?;
        let size = |j: usize| self.point[j].squared() * model.separable[j];
        let rivals = (first..model.n())
            .filter(|&j| model.set_of[j] == model.set_of[first])
            .filter(fractional);
        let j = rivals.fold(first, |best, j| if size(j) > size(best) { j } else { best });
        let side = if share(j) > T::of(LEAST_SHARE_FIRST) {
            Side::On
        } else {
            Side::Rest
        };
        Some(match model.least(j) > T::ZERO {
            true => Branch::towards(region, j, self.point[j], side),
            false => Branch::on(j, side),
        })
    }
}

/// What the step of one set works on.
struct SetStep<'a, T, S> {
    model: &'a ModelView<'a, T, S>,
    switches: Switches<'a, T>,
    from: &'a [T],
    /// The free variables in and inside it.
    variables: &'a [u16],
    room: usize,
}
