//! Means and covariances of a stream of rows, in memory that does not grow with it.

use nalgebra::{DMatrix, DMatrixView};

use crate::error::Result;
use crate::memory::zeros;

/// Rows that are multiplied out together.
const BLOCK: usize = 256;

pub struct Moments {
    pub count: usize,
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
            least: vec![f64::INFINITY; width],
            most: vec![f64::NEG_INFINITY; width],
            origin: vec![],
            sums: vec![0.0; width],
            products,
            waiting: vec![],
        })
    }

    pub fn add(&mut self, row: &[f64]) {
        if self.count == 0 {
            self.origin = row.to_vec();
        }
        self.count += 1;
        for (j, &value) in row.iter().enumerate() {
            (self.least[j], self.most[j]) = (self.least[j].min(value), self.most[j].max(value));
            self.sums[j] += value - self.origin[j];
            self.waiting.push(value - self.origin[j]);
        }
        if self.count.is_multiple_of(BLOCK) {
            self.flush();
        }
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
        self.origin[j] + self.sums[j] / self.count as f64
    }

    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        (self.products[(i, j)] - self.sums[i] * self.sums[j] / self.count as f64)
            / self.count as f64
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
