//! Sums of products in twice the precision, by Knuth's exact sum and Dekker's exact product.

use super::packed;
use super::real::Float;

/// The work of one compensated product, in plain multiply-adds.
pub(crate) const PRODUCT_WORK: usize = 8;

/// A sum and the rounding errors that it has dropped.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sum<T> {
    head: T,
    tail: T,
}

impl<T: Float> Sum<T> {
    /// Adds `(head + tail) * factor`, where `tail` is far smaller than `head`.
    pub fn add_product(&mut self, head: T, tail: T, factor: T) {
        let (product, [a, b], [c, d]) = (head * factor, split(head), split(factor));
        let product_error = a * c - product + a * d + b * c + b * d;
        let sum = self.head + product;
        let taken = sum - self.head;
        let sum_error = (self.head - (sum - taken)) + (product - taken);
        self.head = sum;
        self.tail += sum_error + product_error + tail * factor;
    }

    pub fn value(self) -> T {
        self.head + self.tail
    }

    /// Adds `factor * (left'right + offset)`.
    #[inline(never)]
    pub fn add_scaled_dot(&mut self, factor: T, left: &[T], right: &[T], offset: T) {
        let mut inner = Self {
            head: offset,
            tail: T::ZERO,
        };
        for (&left, &right) in left
            .iter()
            .zip(right)
            .filter(|&(_, &right)| right != T::ZERO)
        {
            inner.add_product(left, T::ZERO, right);
        }
        self.add_product(inner.head, inner.tail, factor);
    }

    /// Adds `linear'x + x' matrix x`, for a packed symmetric matrix.
    pub fn add_quadratic(&mut self, matrix: &[T], linear: &[T], x: &[T]) {
        for (j, &value) in x.iter().enumerate().filter(|&(_, &value)| value != T::ZERO) {
            let row = packed::row(matrix, j);
            self.add_scaled_dot(value, row, x, linear[j]);
            self.add_scaled_dot(value, &row[..j], x, T::ZERO);
        }
    }
}

/// Two halves of the digits, whose products with other halves are exact.
fn split<T: Float>(value: T) -> [T; 2] {
    let shifted = T::SPLITTER * value;
    let high = shifted - (shifted - value);
    [high, value - high]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_keeps_the_digits_that_its_terms_cancel() {
        // This is (x0 + x1)^2 + x0 + x1, from terms of 1e7.
        let (x, mut sum) = ([3000.123f32, -3000.1], Sum::default());
        sum.add_quadratic(&[1.0; 3], &[1.0; 2], &x);
        let total = f64::from(x[0]) + f64::from(x[1]);
        assert!((f64::from(sum.value()) - total * (total + 1.0)).abs() < 1e-7);
    }

    #[test]
    fn single_precision_keeps_what_cancellation_would_lose() {
        for k in 1..200 {
            let (a, b, c) = (1.0 / k as f32, 3.1 + k as f32, 0.7 * k as f32);
            let d = -a * b / c;
            let mut sum = Sum::default();
            sum.add_product(a, 0.0, b);
            sum.add_product(d, 0.0, c);
            let exact = f64::from(a) * f64::from(b) + f64::from(d) * f64::from(c);
            assert!((f64::from(sum.value()) - exact).abs() < 1e-13, "{k}");
        }
    }
}
