//! Sums of products in twice the precision, by Knuth's exact sum and Dekker's exact product.

use super::real::Float;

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
