//! Parts of designs, written by hand for the unit tests.

use std::vec;
use std::vec::Vec;

use super::design::Design;
use super::layout::{self, Dimensions, Table};
use crate::numeric::arena::cast;

pub struct Example {
    shape: Dimensions,
    tables: [Vec<u64>; Table::COUNT],
}

impl Example {
    /// One state and one output, with blocks that start at `starts`.
    pub fn new(inputs: usize, starts: &[usize], horizon: usize) -> Self {
        let shape = Dimensions {
            states: 1,
            inputs,
            outputs: 1,
            preview: 1,
            horizon,
            blocks: starts.len(),
            ..Dimensions::default()
        };
        let tables = core::array::from_fn(|_| Vec::new());
        Self { shape, tables }.whole(Table::Blocks, starts)
    }

    pub fn whole(mut self, table: Table, numbers: &[usize]) -> Self {
        self.tables[table as usize].extend(numbers.iter().map(|&number| number as u64));
        self
    }

    pub fn pairs(mut self, table: Table, pairs: &[(usize, usize)]) -> Self {
        let words = pairs
            .iter()
            .map(|&(low, high)| layout::pair::<f64>(low, high));
        self.tables[table as usize].extend(words);
        self
    }

    pub fn reals(mut self, table: Table, values: &[f64]) -> Self {
        self.tables[table as usize].extend(cast::<f64, u64>(values));
        self
    }

    pub fn words(&self) -> Vec<u64> {
        let tables = self.tables.each_ref().map(Vec::as_slice);
        let mut words = vec![0; layout::image_len::<f64>(&tables)];
        layout::write::<f64>(self.shape, &tables, &mut words);
        words
    }

    /// Opens it with no check, since most tables are missing.
    pub fn open(words: &[u64]) -> Design<'_, f64> {
        Design { image: cast(words) }
    }
}
