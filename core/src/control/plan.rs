//! The last plan, shifted in time: the search's first point, and the fallback if it finds none.

use super::actuators::Actuators;
use super::design::Design;
use super::gain::Gain;
use super::layout::{Table, Variable, index};
use super::memory::Memory;
use super::{State, feature, runs};
use crate::{Real, Shape};

/// The block in which `step` lies.
pub(super) fn block_of<W: Copy + Into<u64>>(starts: &[W], step: usize) -> usize {
    let started = starts.iter().take_while(|&&start| index(start) <= step);
    started.count().saturating_sub(1)
}

/// Writes the stored plan, as seen `age` samples later, to `memory.variables`. Each block is made
/// to obey the actuators' rules, so that the tail, or a change of bounds, does not spoil the whole.
pub(super) fn shift<T: Real, S: Shape>(
    design: Design<'_, T>,
    actuators: &Actuators<'_, T, S>,
    memory: &mut Memory<'_, T>,
    age: usize,
) {
    let (shape, starts) = (memory.shape, design.table(Table::Blocks));
    let source_of = |step: usize| (step < shape.horizon).then(|| block_of(starts, step));
    memory.variables.fill(T::ZERO);
    let previous = &mut memory.scratch[..shape.inputs];
    previous.copy_from_slice(&memory.history[..shape.inputs]);
    let (so_far, runs) = memory.runs.split_at_mut(memory.runs.len() / 2);
    let (mut last_source, mut last_start) = (source_of(age.saturating_sub(1)), 0);
    for (block, start) in starts.iter().map(|&start| index(start)).enumerate() {
        if S::may_use(feature::RUNS) {
            for ((run, &so_far), &input) in runs.iter_mut().zip(&*so_far).zip(&*previous) {
                *run = match block {
                    0 => so_far,
                    _ => runs::extended(*run, input, start.saturating_sub(last_start)),
                };
            }
        }
        let source = source_of(start.saturating_add(age));
        let planned = source.map(|block| shape.first_input(block, index(starts[block])));
        let values = &mut memory.variables[shape.first_input(block, start)..][..shape.inputs];
        for (j, value) in values.iter_mut().enumerate() {
            *value = match planned {
                // A change is made once, on entering its block.
                _ if actuators.is_change(j) && source == last_source => T::ZERO,
                Some(first) => memory.plan[first + j],
                None if actuators.variable(j) == Variable::HeldInput => previous[j],
                None => T::ZERO,
            };
        }
        actuators.repair(start, values, previous, runs);
        (last_source, last_start) = (source, start);
    }
}

/// Writes the first input of the plan in `memory.variables`, and takes it to be applied.
pub(super) fn apply<T: Real, S: Shape>(
    design: Design<'_, T>,
    actuators: &Actuators<'_, T, S>,
    memory: &mut Memory<'_, T>,
    state: &State<T>,
    input: &mut [T],
) {
    let mut laws = Laws::new::<S>(design);
    for (j, (input, last)) in input.iter_mut().zip(&mut *memory.history).enumerate() {
        let value = if actuators.has_feedback(j) {
            let law = laws.next_input(memory.parameters, memory.variables);
            // With no state to feed back, the input is held for as long as a plan would have lasted.
            let is_recent = state.age < memory.shape.horizon;
            let blind = if is_recent { *last } else { T::ZERO };
            let [lower, upper] = actuators.reach(j, 0, *last).range;
            (law.if_finite().filter(|_| state.is_posed).unwrap_or(blind)).within(lower, upper)
        } else {
            memory.variables[j]
        };
        *input = actuators.input(j, 0, memory.parameters[j], value);
        *last = *input;
    }
}

/// The inputs with feedback, one after the other and block by block.
pub(super) struct Laws<'a, T: Real>([Gain<'a, T>; 2]);

impl<'a, T: Real> Laws<'a, T> {
    pub fn new<S: Shape>(design: Design<'a, T>) -> Self {
        let gain = |table| Gain(design.table_for::<S>(feature::FEEDBACK, table));
        Self([gain(Table::FeedbackGain), gain(Table::CorrectionGain)])
    }

    pub fn next_input(&mut self, centred: &[T], variables: &[T]) -> T {
        self.0[0].next_product(centred) + self.0[1].next_product(variables)
    }
}

#[cfg(test)]
mod tests {
    use std::vec;
    use std::vec::Vec;

    use super::super::example::Example;
    use super::*;
    use crate::AnyShape;

    /// A plan of 1, 2 and 3 for one input, over blocks of 1, 2 and 1 steps.
    fn shifted(kind: Variable, age: usize) -> Vec<f64> {
        let words = (Example::new(1, &[0, 1, 3], 4).whole(Table::Variables, &[kind as usize]))
            .reals(Table::Least, &[0.0])
            .reals(Table::Ranges, &[-9.0, 9.0])
            .words();
        let (design, mut memory) = (Example::open(&words), vec![0.0; 99]);
        let memory = &mut Memory::split::<AnyShape>(design, &mut memory);
        let actuators = Actuators::<f64, AnyShape>::new(design, &[[-9.0, 9.0]], &[]);
        memory.plan.copy_from_slice(&[1.0, 2.0, 3.0]);
        shift(design, &actuators, memory, age);
        memory.variables.to_vec()
    }

    #[test]
    fn a_plan_that_runs_out_goes_to_zero_or_is_held() {
        assert_eq!(shifted(Variable::Input, 1), [2.0, 2.0, 0.0]);
        assert_eq!(shifted(Variable::HeldInput, 2), [2.0, 3.0, 3.0]);
        assert_eq!(shifted(Variable::Input, usize::MAX), [0.0; 3]);
    }

    #[test]
    fn a_change_is_made_once() {
        assert_eq!(shifted(Variable::Change, 1), [2.0, 0.0, 0.0]);
        assert_eq!(shifted(Variable::Change, 2), [0.0, 3.0, 0.0]);
    }
}
