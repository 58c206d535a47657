//! The present node of the search, and the branches on the way to it whose second child still waits.

use crate::model::Instance;
use crate::model::layout::{Dimensions, buffers};
use crate::numeric::arena::Arena;
use crate::rules::{Branch, Decision, Region, Side};
use crate::{Extent, Real, Shape};

buffers! {
    struct Lists {
        narrow {
            /// For each waiting child: the decisions before it, its variable, and its values.
            waiting: [u16; 6 * N],
        }
        numbers {
            /// The bound of each.
            bounds: [2 * N],
        }
        state {}
    }
}

/// How the search came to a node.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arrival {
    Root,
    /// From its parent.
    Down,
    /// From the last node below its sibling.
    Back,
}

pub(super) struct Node<'a, T> {
    pub region: Region<'a, T>,
    /// No point of the node is below this.
    pub bound: T,
    pub arrival: Arrival,
    /// The fewest decisions that there have been since the relaxation last took this.
    pub shallowest: usize,
    /// The least bound of the leaves that rounding kept from being closed.
    pub unproved: T,
    /// The bound of the root's relaxation, once it has been solved.
    pub root_bound: T,
    /// By how many non-zeros its point was over the limits.
    pub root_surplus: usize,
    /// Whether its point broke a cut.
    pub root_breaks_a_cut: bool,
    root_depth: usize,
    waiting: &'a mut [[u16; 3]],
    bounds: &'a mut [T],
    len: usize,
}

impl Node<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[Region::EXTENT, Lists::EXTENT]);
}

impl<'a, T: Real> Node<'a, T> {
    #[inline(always)] // A call would copy the result on the stack.
    pub fn new(dimensions: Dimensions, arena: &mut Arena<'a, T>) -> Self {
        let lists = Lists::carve(dimensions, arena);
        Self {
            region: Region::new(dimensions, arena),
            bound: -T::INFINITY,
            arrival: Arrival::Root,
            shallowest: 0,
            unproved: T::INFINITY,
            root_bound: -T::INFINITY,
            root_depth: 0,
            root_breaks_a_cut: false,
            root_surplus: 0,
            waiting: lists.waiting.as_chunks_mut().0,
            bounds: lists.bounds,
            len: 0,
        }
    }

    /// Whether no branch on the way to it has a child that still waits.
    pub fn is_last(&self) -> bool {
        self.len == 0
    }

    /// The search will go back to fewer decisions than this, and to no more.
    pub fn return_limit(&self) -> usize {
        let last = self.waiting[..self.len].last();
        last.map_or(0, |&[depth, ..]| usize::from(depth) + 1)
    }

    /// Goes to the first side of `branch`. `rest_bound` bounds the side that the branch does not name.
    pub fn split<S: Shape>(
        &mut self,
        instance: &Instance<'_, T, S>,
        branch: Branch,
        rest_bound: T,
    ) {
        let (rest_bound, depth) = (self.bound.at_least(rest_bound), self.region.depth());
        let (first, second_bound) = match branch.first {
            Side::On => (branch.on, rest_bound),
            Side::Rest => (!branch.on, core::mem::replace(&mut self.bound, rest_bound)),
        };
        if self.len == 0 {
            self.root_depth = depth;
        }
        self.waiting[self.len] = [depth as u16, branch.variable as u16, (!first).into()];
        self.bounds[self.len] = second_bound;
        self.len += 1;
        self.region.decide(instance, branch.variable, first);
    }

    /// Goes to the latest waiting child whose bound is below `cutoff`. False if there is none.
    pub fn backtrack<S: Shape>(&mut self, instance: &Instance<'_, T, S>, cutoff: T) -> bool {
        let Some(last) = self.bounds[..self.len]
            .iter()
            .rposition(|&bound| bound < cutoff)
        else {
            (self.len, self.bound) = (0, T::INFINITY);
            return false;
        };
        let [depth, variable, values] = self.waiting[last];
        self.go_back(instance, depth.into(), last);
        self.region
            .decide(instance, variable.into(), values as Decision);
        (self.bound, self.arrival) = (self.bounds[last], Arrival::Back);
        true
    }

    /// Gives up the tree below the first waiting branch, to search it again in another way.
    pub fn restart<S: Shape>(&mut self, instance: &Instance<'_, T, S>) {
        if self.len > 0 {
            self.bound = self.least_bound().at_least(self.root_bound);
            self.go_back(instance, self.root_depth, 0);
        }
    }

    fn go_back<S: Shape>(&mut self, instance: &Instance<'_, T, S>, depth: usize, len: usize) {
        self.region.undo_to(instance, depth);
        (self.len, self.shallowest) = (len, self.shallowest.min(depth));
    }

    /// The least bound of this node and of all that wait.
    pub fn least_bound(&self) -> T {
        self.bounds[..self.len]
            .iter()
            .copied()
            .fold(self.bound, T::at_most)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::example::{Example, memory};
    use crate::rules::{FREE, IN, OUT};

    #[test]
    fn going_back_skips_hopeless_children_and_takes_the_other_side() {
        let mut example = Example::draw(4, 0, 0);
        (example.limits, example.exempt, example.s) = Default::default();
        (example.s, example.least) = (4, std::vec![0.0; 4]);
        let instance = example.instance();
        let dimensions = instance.model.dimensions();
        let mut node = Node::new(
            dimensions,
            &mut Arena(memory(Node::EXTENT.len::<f64>(dimensions))),
        );
        node.region.make_root(&instance).unwrap();
        node.bound = 1.0;
        node.split(&instance, Branch::on(0, Side::On), 2.0);
        node.split(&instance, Branch::on(1, Side::Rest), 3.0);
        node.split(&instance, Branch::on(2, Side::On), 9.0);
        assert_eq!(
            (&*node.region.decisions, node.bound),
            (&[IN, OUT, IN, FREE][..], 3.0)
        );
        assert_eq!(node.least_bound(), 1.0);
        assert!(node.backtrack(&instance, 5.0));
        assert_eq!(
            (&*node.region.decisions, node.bound),
            (&[IN, IN, FREE, FREE][..], 1.0)
        );
        assert!(node.backtrack(&instance, 5.0));
        assert_eq!(
            (&*node.region.decisions, node.bound),
            (&[OUT, FREE, FREE, FREE][..], 2.0)
        );
        assert!(!node.backtrack(&instance, 5.0));
        assert_eq!(node.least_bound(), f64::INFINITY);
    }
}
