//! The last plan, shifted in time: the search's first point, and the fallback if it finds none.

use super::actuators::Actuators;
use super::design::Design;
use super::layout::{Table, Variable, index};
use super::memory::Memory;
use crate::Real;

/// The block in which `step` lies.
fn block_of<W: Copy + Into<u64>>(starts: &[W], step: usize) -> usize {
    (starts.partition_point(|&start| index(start) <= step)).saturating_sub(1)
}

/// Writes the stored plan, as seen `age` samples later, to `memory.by_variable`. Each block is made
/// to obey the actuators' rules, so that the tail, or a change of bounds, does not spoil the whole.
pub(super) fn shift<T: Real>(design: Design<'_, T>, memory: &mut Memory<'_, T>, age: usize) {
    let (shape, starts) = (design.shape(), design.table(Table::Blocks));
    let actuators = Actuators::new(design, memory.bounds);
    let source_of = |step: usize| (step < shape.horizon).then(|| block_of(starts, step));
    memory.by_variable.fill(T::ZERO);
    let previous = &mut memory.by_input[..shape.inputs];
    previous.copy_from_slice(&memory.history[..shape.inputs]);
    let mut last_source = source_of(age.saturating_sub(1));
    for (block, start) in starts.iter().map(|&start| index(start)).enumerate() {
        let source = source_of(start.saturating_add(age));
        let planned = source.map(|block| shape.first_input(block, index(starts[block])));
        let values = &mut memory.by_variable[shape.first_input(block, start)..][..shape.inputs];
        for (j, value) in values.iter_mut().enumerate() {
            *value = match (actuators.variable(j), planned) {
                // A change is made once, on entering its block.
                (Variable::Change, _) if source == last_source => T::ZERO,
                (_, Some(first)) => memory.plan[first + j],
                (Variable::HeldInput, None) => previous[j],
                (_, None) => T::ZERO,
            };
        }
        actuators.repair(values, previous);
        last_source = source;
    }
}

/// Gives each slack of the shifted plan the value that its soft bound now needs.
pub(super) fn fit_slacks<T: Real>(design: Design<'_, T>, memory: &mut Memory<'_, T>) {
    let (shape, starts) = (design.shape(), design.table(Table::Blocks));
    let model = design.model().view();
    let soft = 3 * shape.inputs..3 * shape.inputs + shape.slacks;
    let ranges = design.table(Table::RowRanges).iter().enumerate();
    // Soft rows come in the order of their slacks.
    let rows = ranges.filter(|&(_, &range)| soft.contains(&index(range)));
    for (count, (row, _)) in rows.take(shape.horizon * shape.slacks).enumerate() {
        let step = count / shape.slacks;
        let slack = shape.first_slack(block_of(starts, step), step) + count % shape.slacks;
        let terms = (model.row(row).iter().zip(model.scale)).zip(&*memory.by_variable);
        let scaled = terms.fold(T::ZERO, |sum, ((&entry, &scale), &x)| {
            sum + entry * (x / scale)
        });
        let value = scaled / model.row_scale[row];
        memory.by_variable[slack] =
            value - value.within(memory.row_lower[row], memory.row_upper[row]);
    }
}

/// Keeps the `answer` if there is one, and writes the first input of it or of the shifted plan.
/// `posed` says whether the parameters are this sample's, so that a feedback law can use them.
#[inline(never)]
#[cfg_attr(target_os = "none", inline(never))] // Keeps its frame off the stack during the search.
pub(super) fn apply<T: Real>(
    design: Design<'_, T>,
    memory: &mut [T],
    age: &mut usize,
    answer: Option<&[T]>,
    posed: bool,
    input: &mut [T],
) {
    let shape = design.shape();
    let memory = Memory::split(&shape, memory);
    if let Some(answer) = answer {
        memory.plan.copy_from_slice(answer);
        *age = 0;
    }
    let variables = answer.unwrap_or(memory.by_variable);
    let actuators = Actuators::new(design, memory.bounds);
    let mut feedback = design.gain(Table::FeedbackGain);
    let mut corrections = design.gain(Table::CorrectionGain);
    for (j, (input, last)) in input.iter_mut().zip(memory.history).enumerate() {
        let (origin, [lower, upper]) = actuators.reach(j, *last);
        let value = if actuators.has_feedback(j) {
            let law =
                feedback.next_product(memory.parameters) + corrections.next_product(variables);
            // With no state to feed back, the input is held for as long as a plan would have lasted.
            let blind = if *age < shape.horizon { *last } else { T::ZERO };
            (if posed && law.finite() { law } else { blind }).within(lower, upper)
        } else {
            variables[j]
        };
        *input = actuators.input(j, origin, value);
        *last = *input;
    }
}
