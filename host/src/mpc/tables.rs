//! The tables of a design, while they are written. [`Table`] says what each holds.

use cardqp::Real;
use cardqp::control::layout::{self, Dimensions, Table, push_gain_row, push_gain_span};

use super::linear::{Matrix, row_major};
use crate::error::{Result, ensure};
use crate::memory::narrow;

/// Which zeros a gain is stored with.
#[derive(Clone, Copy, PartialEq)]
pub enum Zeros {
    /// None at its rows' ends.
    Trimmed,
    /// All, so that an adaptive controller can rewrite it in place.
    Kept,
    /// The same for an upper triangle.
    KeptFromDiagonal,
}

pub struct Tables<T: Real>([Vec<T::Word>; Table::COUNT]);

impl<T: Real> Tables<T> {
    pub fn new() -> Self {
        Self(std::array::from_fn(|_| Vec::new()))
    }

    pub fn of(&mut self, table: Table) -> &mut Vec<T::Word> {
        &mut self.0[table as usize]
    }

    pub fn whole(&mut self, table: Table, numbers: impl IntoIterator<Item = usize>) {
        (self.of(table)).extend(numbers.into_iter().map(layout::word::<T>));
    }

    pub fn pairs(&mut self, table: Table, pairs: impl IntoIterator<Item = [usize; 2]>) {
        let pairs = pairs.into_iter();
        (self.of(table)).extend(pairs.map(|[low, high]| layout::pair::<T>(low, high)));
    }

    pub fn reals(&mut self, table: Table, values: &[f64]) -> Result<()> {
        (self.of(table)).extend(bytemuck::cast_slice::<T, T::Word>(&narrowed(values)?));
        Ok(())
    }

    pub fn gain(&mut self, table: Table, gain: &Matrix, zeros: Zeros) -> Result<()> {
        for (i, row) in narrowed::<T>(&row_major(gain))?
            .chunks(gain.ncols().max(1))
            .enumerate()
        {
            match zeros {
                Zeros::Trimmed => push_gain_row(self.of(table), row),
                Zeros::Kept => push_gain_span(self.of(table), 0, row),
                Zeros::KeptFromDiagonal => push_gain_span(self.of(table), i, &row[i..]),
            }
        }
        Ok(())
    }

    pub fn image(&self, shape: Dimensions) -> Vec<T::Word> {
        let tables = self.0.each_ref().map(Vec::as_slice);
        let mut words = vec![layout::word::<T>(0); layout::image_len::<T>(&tables)];
        layout::write::<T>(shape, &tables, &mut words);
        words
    }
}

fn narrowed<T: Real>(values: &[f64]) -> Result<Vec<T>> {
    let narrowed = narrow::<T>(values);
    ensure!(
        (narrowed.iter().zip(values))
            .all(|(kept, value)| kept.to_f64().is_finite() == value.is_finite()),
        "the plant's numbers are too large for f32; change the units, or use f64"
    );
    Ok(narrowed)
}
