//! Signals as rows of coefficients: one for every variable, and then one for every parameter.
//!
//! A signal depends on a few neighbouring variables and parameters, so each keeps the two ranges
//! outside which it is zero, and only those are computed.

use core::ops::Range;

use super::super::gain::Span;
use super::super::layout::{pair, unpair};
use super::super::memory::take;
use crate::Real;
use crate::numeric::arena::cast_mut;
use crate::numeric::kernels::add_scaled;

/// The signal that is being computed.
pub(super) struct Signal<'a, T> {
    /// For the variables, and for the parameters.
    pub parts: [&'a mut [T]; 2],
    /// Each part is zero outside its range.
    pub ranges: [Range<usize>; 2],
}

/// The two parts of a signal.
pub(super) const VARIABLES: usize = 0;
pub(super) const PARAMETERS: usize = 1;

impl<'a, T: Real> Signal<'a, T> {
    /// A zero at the start of `memory`, which keeps the rest.
    pub fn new(memory: &mut &'a mut [T], variables: usize, parameters: usize) -> Self {
        let mut signal = Self {
            parts: [take(memory, variables), take(memory, parameters)],
            ranges: [0..variables, 0..parameters],
        };
        signal.clear();
        signal
    }

    pub fn clear(&mut self) {
        for (part, range) in self.parts.iter_mut().zip(&mut self.ranges) {
            part[core::mem::take(range)].fill(T::ZERO);
        }
    }

    /// The entries of a part that may be written from now on.
    pub fn open(&mut self, part: usize, more: Range<usize>) -> &mut [T] {
        let range = &mut self.ranges[part];
        *range = match range.start == range.end {
            true => more.clone(),
            false => range.start.min(more.start)..range.end.max(more.end),
        };
        &mut self.parts[part][more]
    }
}

/// A signal for each entry of a stage.
pub(super) struct Signals<'a, T: Real> {
    /// Outside its ranges a row holds anything.
    rows: &'a mut [T],
    ranges: &'a mut [[T::Word; 2]],
    /// Where each part starts in a row, and a row's length.
    starts: [usize; 2],
    width: usize,
}

impl<'a, T: Real> Signals<'a, T> {
    /// The memory of so many signals, and of one more to compute in.
    pub fn len(count: usize, variables: usize, parameters: usize) -> usize {
        (count + 1).saturating_mul(variables + parameters + 2)
    }

    /// Zeros at the start of `memory`, which keeps the rest.
    pub fn new(
        memory: &mut &'a mut [T],
        count: usize,
        variables: usize,
        parameters: usize,
    ) -> Self {
        let ranges = take(memory, 2 * count);
        ranges.fill(T::ZERO);
        Self {
            ranges: cast_mut(ranges).as_chunks_mut().0,
            rows: take(memory, count * (variables + parameters)),
            starts: [0, variables],
            width: variables + parameters,
        }
    }

    /// Makes signal `at` one variable or one parameter.
    pub fn set_unit(&mut self, at: usize, part: usize, entry: usize) {
        self.ranges[at] = [pair::<T>(0, 0); 2];
        self.ranges[at][part] = pair::<T>(entry, entry + 1);
        self.rows[at * self.width + self.starts[part] + entry] = T::ONE;
    }

    pub fn set(&mut self, at: usize, signal: &Signal<'_, T>) {
        for (part, range) in signal.ranges.iter().enumerate() {
            self.ranges[at][part] = pair::<T>(range.start, range.end);
            let row = &mut self.rows[at * self.width + self.starts[part]..];
            row[range.clone()].copy_from_slice(&signal.parts[part][range.clone()]);
        }
    }

    /// Adds a multiple of signal `at` to `sum`.
    pub fn add(&self, at: usize, factor: T, sum: &mut Signal<'_, T>) {
        let Some(ranges) = self.ranges.get(at) else {
            return;
        };
        for (part, &range) in ranges.iter().enumerate() {
            let (start, end) = unpair(range);
            if start < end {
                let row = &self.rows[at * self.width + self.starts[part] + start..];
                add_scaled(sum.open(part, start..end), factor, row);
            }
        }
    }

    /// Makes `sum` the sum of the signals from `first` on, each times its factor.
    pub fn combine(&self, first: usize, factors: Span<'_, T>, sum: &mut Signal<'_, T>) {
        sum.clear();
        for (at, &factor) in factors.entries.iter().enumerate() {
            if factor != T::ZERO {
                self.add(first + factors.first + at, factor, sum);
            }
        }
    }

    /// Makes `copy` signal `at`.
    pub fn get(&self, at: usize, copy: &mut Signal<'_, T>) {
        copy.clear();
        self.add(at, T::ONE, copy);
    }
}
