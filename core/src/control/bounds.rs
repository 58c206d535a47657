//! The bounds of inputs and guards at each step of a plan.
//!
//! Each has a range that firmware may set. Either end may also come with each sample. It is then kept
//! within that range, so that a failed actuator stays off whatever its schedule says.

use core::marker::PhantomData;

use super::design::Design;
use super::feature;
use super::layout::{Table, index, unpair};
use super::memory::Memory;
use super::signals::hold_last_row;
use crate::numeric::tolerances::NO_BOUND;
use crate::{Error, Field, Real, Shape};

/// The lower end, and the upper.
pub(super) type Range<T> = [T; 2];

pub(super) fn contains<T: Real>([lower, upper]: Range<T>, value: T) -> bool {
    lower <= value && value <= upper
}

pub(super) fn intersection<T: Real>(one: Range<T>, other: Range<T>) -> Range<T> {
    [one[0].at_least(other[0]), one[1].at_most(other[1])]
}

pub(super) fn unbounded<T: Real>() -> Range<T> {
    [-T::INFINITY, T::INFINITY]
}

/// A caller's range, with infinities where there is no bound.
fn widened<T: Real>([lower, upper]: Range<T>) -> Range<T> {
    let or = |end: T, absent: T| match end.magnitude() >= T::of(NO_BOUND) {
        true => absent,
        false => end,
    };
    [or(lower, -T::INFINITY), or(upper, T::INFINITY)]
}

/// The same, unless it has a NaN or is empty.
pub(super) fn checked<T: Real>(
    field: Field,
    index: usize,
    given: Range<T>,
) -> Result<Range<T>, Error> {
    let range = widened(given);
    match range[0].partial_cmp(&range[1]) {
        None => Err(Error::NotFinite { field, index }),
        Some(order) if order.is_gt() => Err(Error::OutOfRange { field, index }),
        Some(_) => Ok(range),
    }
}

/// The ends of a range in a `row` of changing bounds, by its entry of [`Table::Columns`].
fn ends_in<T: Real>(row: &[T], columns: T::Word) -> Range<T> {
    let (lower, upper) = unpair(columns);
    [lower, upper].map(|column| *row.get(column.wrapping_sub(1)).unwrap_or(&T::INFINITY))
}

#[derive(Clone, Copy)]
pub(super) struct Bounds<'a, T: Real, S> {
    design: Design<'a, T>,
    /// Of the inputs, and then of the first guards.
    ranges: &'a [Range<T>],
    schedule: &'a [T],
    shape: PhantomData<S>,
}

impl<'a, T: Real, S: Shape> Bounds<'a, T, S> {
    pub fn new(design: Design<'a, T>, ranges: &'a [Range<T>], schedule: &'a [T]) -> Self {
        Self {
            design,
            ranges,
            schedule,
            shape: PhantomData,
        }
    }

    fn has_schedule(&self) -> bool {
        S::may_use(feature::SCHEDULE) && !self.schedule.is_empty()
    }

    /// The bounds of input `j` at `step`.
    pub fn input(&self, j: usize, step: usize) -> Range<T> {
        let [lower, upper] = self.ranges[j];
        match self
            .design
            .table_for::<S>(feature::SCHEDULE, Table::Columns)
            .get(j)
        {
            Some(&columns) if self.has_schedule() => {
                let width = self.design.changing_bounds();
                let row = &self.schedule[(step * width).min(self.schedule.len() - width)..];
                widened(ends_in(row, columns)).map(|end| end.within(lower, upper))
            }
            _ => [lower, upper],
        }
    }

    /// What input `j` may be from `start` to the end of the block that starts there.
    pub fn block(&self, j: usize, start: usize) -> Range<T> {
        if !self.has_schedule() {
            return self.ranges[j];
        }
        let starts = self.design.table(Table::Blocks);
        let next = starts.get(starts.partition_point(|&other| index(other) <= start));
        let end = next.map_or(self.design.dimensions().horizon, |&next| index(next));
        (start..end).fold(unbounded(), |range, step| {
            intersection(range, self.input(j, step))
        })
    }

    /// The range of a guard at `step`.
    pub fn guard(&self, at: usize, step: usize) -> Range<T> {
        match self.design.inputs() + at {
            at if at < self.ranges.len() => self.input(at, step),
            at => self.design.ranges()[at],
        }
    }
}

/// Goes back to the design's bounds, of which `of_inputs` are the first.
pub(super) fn reset<T: Real, S: Shape>(
    design: Design<'_, T>,
    memory: &mut Memory<'_, T>,
    of_inputs: &[T],
) {
    let of_guards = &design.reals(Table::Ranges)[of_inputs.len()..];
    let ends = memory.ranges.as_flattened_mut().iter_mut();
    (ends.zip(of_inputs.iter().chain(of_guards))).for_each(|(end, &given)| *end = given);
    if S::may_use(feature::SCHEDULE) {
        let first_row = first_row(design);
        hold_last_row(first_row, first_row.len(), memory.schedule);
    }
}

fn first_row<T: Real>(design: Design<'_, T>) -> &[T] {
    let defaults = design.reals(Table::Defaults);
    &defaults[defaults.len() - design.changing_bounds()..]
}

/// Takes a sample's changing bounds. After an error the last ones still hold.
pub(super) fn read<T: Real, S: Shape>(
    design: Design<'_, T>,
    schedule: &mut [T],
    given: Option<&[T]>,
) -> Result<(), Error> {
    if !S::may_use(feature::SCHEDULE) || schedule.is_empty() {
        return super::signals::check_rows(Field::Bounds, given.unwrap_or_default(), 0, 0);
    }
    let (given, width) = (given.unwrap_or(first_row(design)), design.changing_bounds());
    super::signals::check_rows(Field::Bounds, given, width, schedule.len())?;
    for (count, row) in given.chunks(width).enumerate() {
        for &columns in design.table(Table::Columns) {
            let (lower, upper) = unpair(columns);
            let index = count * width + lower.max(upper).saturating_sub(1);
            checked(Field::Bounds, index, ends_in(row, columns))?;
        }
    }
    hold_last_row(given, width, schedule);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::example::Example;
    use super::*;
    use crate::AnyShape;

    /// Two inputs over blocks of 1 and 2 steps. The upper bound of the second changes.
    fn example() -> Example {
        (Example::new(2, &[0, 1], 3).pairs(Table::Columns, &[(0, 0), (0, 1)]))
            .reals(Table::Defaults, &[0.0, 9.0])
    }

    #[test]
    fn a_block_obeys_each_of_its_steps_and_a_set_range_wins() {
        let words = example().words();
        let (design, schedule) = (Example::open(&words), [5.0, 1e20, 2.0]);
        let bounds = Bounds::<f64, AnyShape>::new(design, &[[-1.0, 1.0], [0.0, 4.0]], &schedule);
        assert_eq!(bounds.block(0, 1), [-1.0, 1.0]);
        let by_step = [0, 1, 2, 7].map(|step| bounds.input(1, step)[1]);
        assert_eq!(by_step, [4.0, 4.0, 2.0, 2.0]);
        assert_eq!([0, 1].map(|start| bounds.block(1, start)[1]), [4.0, 2.0]);
    }

    #[test]
    fn refused_bounds_leave_the_last_ones() {
        let words = example().words();
        let (design, mut schedule) = (Example::open(&words), [0.0; 3]);
        let mut give =
            |given| read::<f64, AnyShape>(design, &mut schedule, given).map(|()| schedule);
        assert_eq!(give(None), Ok([9.0; 3]));
        assert_eq!(give(Some(&[1.0, 2.0])), Ok([1.0, 2.0, 2.0]));
        let field = Field::Bounds;
        let index = 1;
        assert_eq!(
            give(Some(&[3.0, f64::NAN])),
            Err(Error::NotFinite { field, index })
        );
        assert!(give(Some(&[3.0; 4])).is_err());
        assert_eq!(schedule, [1.0, 2.0, 2.0]);
    }
}
