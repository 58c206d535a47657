//! The optimum of up to 16 variables, by solving a convex problem on every allowed support.

use std::collections::HashSet;

use super::{Best, FEASIBILITY, stationary_point};
use crate::case::{Case, INF, dot};

pub fn optimum(case: &Case) -> Best {
    let mut supports = vec![vec![]];
    for j in 0..case.n {
        let grown = |on: bool| {
            supports
                .iter()
                .map(move |first| [first, &[on][..]].concat())
        };
        let off = grown(false).filter(|_| case.admits(j, 0.0));
        let on = grown(true).filter(|support| case.allows(|j| support.get(j) == Some(&true)));
        supports = off.chain(on).collect();
    }
    supports.retain(|support| case.keeps_runs(|j| support[j]));
    // The order only saves time: a good point, found early, cuts most later supports short.
    let mut pieces: Vec<(f64, Piece)> = supports
        .iter()
        .map(|support| Piece::new(case, support))
        .filter_map(|piece| Some((piece.value(&stationary_point(case, &piece.held())?), piece)))
        .collect();
    pieces.sort_by(|left, right| left.0.total_cmp(&right.0));
    let mut best = None;
    for (bound, piece) in pieces {
        if bound < value_of(&best) {
            piece.search_signs(&mut best);
        }
    }
    best
}

fn value_of(best: &Best) -> f64 {
    best.as_ref().map_or(INF, |best| best.0)
}

/// A convex part of the problem: an interval for each variable, and then for each row.
#[derive(Clone)]
struct Piece<'a> {
    case: &'a Case,
    support: &'a [bool],
    ends: Vec<(f64, f64)>,
}

impl<'a> Piece<'a> {
    fn new(case: &'a Case, support: &'a [bool]) -> Self {
        let variable = |j: usize| match support[j] {
            true => (case.x_lower[j], case.x_upper[j]),
            false => (0.0, 0.0),
        };
        let rows = case.b_lower.iter().copied().zip(case.b.iter().copied());
        let ends = (0..case.n).map(variable).chain(rows).collect();
        Self {
            case,
            support,
            ends,
        }
    }

    /// Zero for the variables outside the support, and nothing else.
    fn held(&self) -> Vec<Option<f64>> {
        let is_off = |at: usize| self.support.get(at) == Some(&false);
        (0..self.ends.len())
            .map(|at| is_off(at).then_some(0.0))
            .collect()
    }

    /// The whole support pays its prices, even where `x` is zero.
    fn value(&self, x: &[f64]) -> f64 {
        let unpaid = (0..x.len()).filter(|&j| self.support[j] && x[j] == 0.0);
        self.case.objective(x) + unpaid.map(|j| self.case.theta[j]).sum::<f64>()
    }

    /// Splits the piece at each variable that comes out below its least magnitude.
    fn search_signs(&self, best: &mut Best) {
        if self.ends.iter().any(|(lower, upper)| lower > upper) {
            return;
        }
        let mut found = Some((value_of(best), vec![]));
        self.search_faces(&mut self.held(), &mut HashSet::new(), &mut found);
        let Some((_, x)) = found.filter(|(_, x)| !x.is_empty()) else {
            return;
        };
        let least = &self.case.x_least;
        let Some(j) = (0..x.len()).find(|&j| self.support[j] && x[j].abs() < least[j]) else {
            *best = Some((self.case.objective(&x), x));
            return;
        };
        let (lower, upper) = self.ends[j];
        for side in [(lower, upper.min(-least[j])), (lower.max(least[j]), upper)] {
            let mut half = self.clone();
            half.ends[j] = side;
            half.search_signs(best);
        }
    }

    /// If the minimiser with `held` breaks constraints, one of those is active at the piece's
    /// optimum on this face: otherwise a short step towards the minimiser would improve on it.
    fn search_faces(
        &self,
        held: &mut [Option<f64>],
        seen: &mut HashSet<Vec<Option<u64>>>,
        best: &mut Best,
    ) {
        if !seen.insert(held.iter().map(|end| end.map(f64::to_bits)).collect()) {
            return;
        }
        let Some(x) = stationary_point(self.case, held).filter(|x| self.value(x) < value_of(best))
        else {
            return;
        };
        let rows = self
            .case
            .a
            .chunks(x.len())
            .map(|row| (dot(row, &x), FEASIBILITY));
        let values = x.iter().map(|&x| (x, 0.0)).chain(rows);
        let mut feasible = true;
        for (at, (value, slack)) in values.enumerate() {
            let nearest = value.clamp(self.ends[at].0, self.ends[at].1);
            if held[at].is_none() && (value - nearest).abs() > slack {
                feasible = false;
                held[at] = Some(nearest);
                self.search_faces(held, seen, best);
                held[at] = None;
            }
        }
        if feasible {
            *best = Some((self.value(&x), x));
        }
    }
}
