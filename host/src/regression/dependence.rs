//! Columns that are combinations of others, in least squares with no ridge.
//!
//! The solver needs a definite matrix, so such a column gets a slight ridge. Some best model uses
//! independent columns only. That bounds its coefficients, and so what the ridge can add to its
//! error. The solver's lower bound, less that, holds for the problem with no ridge.

use itertools::Itertools;
use nalgebra::{DMatrix, DVector};

/// Within rounding, a combination of columns that is zero has no more correlation with the target.
const NO_CORRELATION: f64 = 1e-12;
/// A square part of the combinations is singular if it has a singular value below this.
const SINGULAR: f64 = 1e-9;
/// The most ways to leave columns out that are tried for combinations that share columns.
const MOST_BASES: usize = 20_000;

/// A Cholesky factorisation with pivoting of some columns' products, scaled to a unit diagonal.
pub struct Basis {
    /// The independent columns, in the order of the factor.
    independent: Vec<usize>,
    pub dependent: Vec<usize>,
    /// A row for each independent column, and then for each dependent one.
    factor: DMatrix<f64>,
    /// The length of every column.
    lengths: Vec<f64>,
    least_pivot: f64,
}

impl Basis {
    /// `products` has a row for each of the `n` columns. A column of which the others leave less
    /// than `least_pivot` unexplained is dependent. Those of `preferred` are the last to become so.
    pub fn new(
        (products, n): (&[f64], usize),
        columns: &[usize],
        preferred: &[usize],
        least_pivot: f64,
    ) -> Self {
        let lengths: Vec<_> = (0..n).map(|j| products[j * n + j].sqrt()).collect();
        let (mut order, size) = (columns.to_vec(), columns.len());
        let (mut factor, mut pivots) = (DMatrix::zeros(size, size), vec![1.0_f64; size]);
        let mut rank = 0;
        // The last of equals wins, so the search runs backwards to prefer a file's earlier columns.
        while let Some(best) = ((rank..size).rev())
            .filter(|&at| pivots[at] > least_pivot)
            .max_by_key(|&at| (preferred.contains(&order[at]), pivots[at].to_bits()))
        {
            order.swap(rank, best);
            pivots.swap(rank, best);
            factor.swap_rows(rank, best);
            let j = order[rank];
            let cosine = |&i: &usize| products[j * n + i] / lengths[i] / lengths[j];
            let mut column = DVector::from_iterator(size - rank, order[rank..].iter().map(cosine));
            let earlier = factor.view((rank, 0), (size - rank, rank));
            column.gemv(-1.0, &earlier, &earlier.row(0).transpose(), 1.0);
            column[0] = pivots[rank];
            column /= pivots[rank].sqrt();
            for (at, entry) in (rank..).zip(&column) {
                factor[(at, rank)] = *entry;
                pivots[at] -= entry * entry;
            }
            rank += 1;
        }
        Self {
            dependent: order.split_off(rank),
            independent: order,
            factor: factor.resize_horizontally(rank, 0.0),
            lengths,
            least_pivot,
        }
    }

    /// The least of `x'Qx + c'x` on the independent columns.
    pub fn least_squares(&self, c: &[f64]) -> Vec<f64> {
        let square = self.factor.rows(0, self.independent.len());
        let sides = (self.independent.iter()).map(|&j| -0.5 * c[j] / self.lengths[j]);
        let mut solution = DVector::from_vec(sides.collect());
        square.solve_lower_triangular_unchecked_mut(&mut solution);
        square.tr_solve_lower_triangular_unchecked_mut(&mut solution);
        let mut x = vec![0.0; c.len()];
        for (&j, value) in self.independent.iter().zip(&solution) {
            x[j] = value / self.lengths[j];
        }
        x
    }

    /// For each dependent column, the most that it can add to a fit on independent columns, as a
    /// share of the target's length. There is none where a dependence is only near, or too tangled.
    pub fn reach(&self, c: &[f64], target_length: f64) -> Option<Vec<f64>> {
        let (rank, count) = (self.independent.len(), self.dependent.len());
        if count == 0 {
            return Some(Vec::new());
        }
        let mut inverse = DMatrix::identity(rank, rank);
        (self.factor.rows(0, rank)).solve_lower_triangular_unchecked_mut(&mut inverse);
        // No fit is longer than the target, which bounds its coordinates in the basis.
        let coordinates: Vec<_> = inverse.column_iter().map(|column| column.norm()).collect();
        let mut combinations = self.factor.rows(rank, count) * inverse;
        let correlation = |&j: &usize| 0.5 * c[j] / self.lengths[j];
        let correlations = DVector::from_iterator(rank, self.independent.iter().map(correlation));
        for (mut weights, column) in combinations.row_iter_mut().zip(&self.dependent) {
            let rest = correlation(column) - weights.tr_dot(&correlations);
            if rest.abs() > NO_CORRELATION * (1.0 + weights.lp_norm(1)) * target_length {
                return None;
            }
            for (weight, coordinate) in weights.iter_mut().zip(&coordinates) {
                if (*weight / coordinate).powi(2) <= self.least_pivot {
                    *weight = 0.0;
                }
            }
        }
        let mut reach = vec![0.0; count];
        for group in groups(&combinations) {
            let own = combinations.select_rows(&group);
            for (at, most) in group.into_iter().zip(group_reach(&own, &coordinates)?) {
                reach[at] = most;
            }
        }
        Some(reach)
    }
}

/// The rows, in groups that share no column with one another.
fn groups(combinations: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let mut labels: Vec<_> = (0..combinations.nrows()).collect();
    for column in combinations.column_iter() {
        let users = labels
            .iter()
            .zip(&column)
            .filter(|(_, weight)| **weight != 0.0);
        let mut joined: Vec<_> = users.map(|(&label, _)| label).collect();
        joined.sort_unstable();
        joined.dedup();
        (labels.iter_mut())
            .filter(|label| joined.contains(label))
            .for_each(|label| *label = joined[0]);
    }
    let mut rows: Vec<_> = (0..labels.len()).collect();
    rows.sort_by_key(|&row| labels[row]);
    let groups = rows.chunk_by(|&a, &b| labels[a] == labels[b]);
    groups.map(<[usize]>::to_vec).collect()
}

/// A model on independent columns leaves out one column for each combination. Those left out fix
/// the dependent columns' coefficients, so each way to choose them is tried.
fn group_reach(combinations: &DMatrix<f64>, coordinates: &[f64]) -> Option<Vec<f64>> {
    let count = combinations.nrows();
    let used = (combinations.column_iter().zip(coordinates))
        .filter(|(weights, _)| weights.amax() > 0.0)
        .map(|(weights, &most)| (weights.transpose(), most));
    let identity = DMatrix::<f64>::identity(count, count);
    let own = identity.row_iter().map(|row| (row.into_owned(), 0.0));
    let (equations, sides): (Vec<_>, Vec<_>) = used.chain(own).unzip();
    let ways = (0..count).fold(1.0, |ways, k| {
        ways * (sides.len() - k) as f64 / (k + 1) as f64
    });
    if ways * count as f64 > MOST_BASES as f64 {
        return None;
    }
    let equations = DMatrix::from_rows(&equations);
    let mut reach = DVector::zeros(count);
    for left_out in (0..sides.len()).combinations(count) {
        let square = equations.select_rows(&left_out);
        if square.singular_values().min() > SINGULAR {
            let most = DVector::from_iterator(count, left_out.iter().map(|&at| sides[at]));
            reach = reach.sup(&(square.try_inverse()?.abs() * most));
        }
    }
    Some(reach.data.into())
}
