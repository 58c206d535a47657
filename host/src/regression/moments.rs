//! Weighted means and covariances of a stream of rows, in memory that does not grow with it.

use nalgebra::{DMatrix, DMatrixView};

use crate::error::Result;
use crate::memory::zeros;

/// Rows that are multiplied out together.
const BLOCK: usize = 256;

pub struct Moments {
    pub count: usize,
    /// The sum of the rows' weights.
    pub weight: f64,
    pub least: Vec<f64>,
    pub most: Vec<f64>,
    /// The first row. Sums are taken about it, so that a large offset costs no digits.
    origin: Vec<f64>,
    sums: Vec<f64>,
    products: DMatrix<f64>,
    waiting: Vec<f64>,
}

impl Moments {
    pub fn new(width: usize) -> Result<Self> {
        let products = DMatrix::from_vec(width, width, zeros(width * width)?);
        Ok(Self {
            count: 0,
            weight: 0.0,
            least: vec![f64::INFINITY; width],
            most: vec![f64::NEG_INFINITY; width],
            origin: vec![],
            sums: vec![0.0; width],
            products,
            waiting: vec![],
        })
    }

    pub fn add(&mut self, row: &[f64], weight: f64) {
        if self.origin.is_empty() {
            self.origin = row.to_vec();
        }
        self.count += 1;
        self.weight += weight;
        let root = weight.sqrt();
        for (j, &value) in row.iter().enumerate() {
            (self.least[j], self.most[j]) = (self.least[j].min(value), self.most[j].max(value));
            self.sums[j] += weight * (value - self.origin[j]);
            self.waiting.push(root * (value - self.origin[j]));
        }
        if self.count.is_multiple_of(BLOCK) {
            self.flush();
        }
    }

    /// Adds a row that `whole` has too. Their sums share an origin, so that they can be subtracted.
    pub fn add_as_part_of(&mut self, whole: &Self, row: &[f64], weight: f64) {
        if self.origin.is_empty() {
            self.origin.clone_from(&whole.origin);
        }
        self.add(row, weight);
    }

    /// Adds a column that was 0 in every row so far.
    pub fn add_column(&mut self) -> Result<()> {
        self.flush();
        let width = self.sums.len();
        let mut products = DMatrix::from_vec(width + 1, width + 1, zeros((width + 1).pow(2))?);
        products
            .view_mut((0, 0), (width, width))
            .copy_from(&self.products);
        self.products = products;
        self.sums.push(0.0);
        if self.count == 0 {
            self.least.push(f64::INFINITY);
            self.most.push(f64::NEG_INFINITY);
        } else {
            for values in [&mut self.least, &mut self.most, &mut self.origin] {
                values.push(0.0);
            }
        }
        Ok(())
    }

    /// These rows without those of `parts[left_out]`, where the parts make up the whole.
    pub fn without(&self, parts: &[Self], left_out: usize) -> Result<Self> {
        let part = &parts[left_out];
        let mut rest = Self::new(self.sums.len())?;
        rest.count = self.count - part.count;
        rest.weight = self.weight - part.weight;
        rest.origin.clone_from(&self.origin);
        rest.products += &self.products;
        rest.products -= &part.products;
        for j in 0..self.sums.len() {
            rest.sums[j] = self.sums[j] - part.sums[j];
            for (_, other) in parts.iter().enumerate().filter(|&(at, _)| at != left_out) {
                rest.least[j] = rest.least[j].min(other.least[j]);
                rest.most[j] = rest.most[j].max(other.most[j]);
            }
        }
        Ok(rest)
    }

    pub fn is_constant(&self, j: usize) -> bool {
        self.least[j] == self.most[j]
    }

    /// Must follow the last row.
    pub fn flush(&mut self) {
        let width = self.sums.len();
        if !self.waiting.is_empty() {
            let block = DMatrixView::from_slice(&self.waiting, width, self.waiting.len() / width);
            self.products.gemm(1.0, &block, &block.transpose(), 1.0);
            self.waiting.clear();
        }
    }

    pub fn mean(&self, j: usize) -> f64 {
        self.origin[j] + self.sums[j] / self.weight
    }

    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        (self.products[(i, j)] - self.sums[i] * self.sums[j] / self.weight) / self.weight
    }

    /// The mean square of `offset` plus the weighted columns.
    pub fn mean_square(&self, weights: &[(usize, f64)], offset: f64) -> f64 {
        let mean = offset
            + weights
                .iter()
                .map(|&(j, weight)| weight * self.mean(j))
                .sum::<f64>();
        let variance: f64 = weights
            .iter()
            .flat_map(|&(i, a)| {
                weights
                    .iter()
                    .map(move |&(j, b)| a * b * self.covariance(i, j))
            })
            .sum();
        variance.max(0.0) + mean * mean
    }
}
