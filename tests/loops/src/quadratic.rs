//! Convex quadratic programs by Goldfarb and Idnani's dual method, factored afresh at each change.

use crate::plant::{INF, Matrix, Vector};

const TOLERANCE: f64 = 1e-11;
const MOST_CHANGES: usize = 1000;

/// The points z with `normal` z >= `side`.
#[derive(Clone)]
pub struct HalfSpace {
    normal: Vector,
    side: f64,
}

impl HalfSpace {
    /// `normal` must not be zero.
    pub fn new(normal: Vector, side: f64) -> Self {
        let length = normal.norm();
        Self {
            normal: normal / length,
            side: side / length,
        }
    }
}

/// The point nearest to 0 in some half-spaces. It can go on from where it is when more are added.
#[derive(Clone)]
pub struct Nearest {
    pub point: Vector,
    /// The half-spaces on whose edge it lies, with their multipliers.
    active: Vec<(usize, f64)>,
}

impl Nearest {
    pub fn origin(size: usize) -> Self {
        Self {
            point: Vector::zeros(size),
            active: Vec::new(),
        }
    }

    /// None if `spaces`, which start with those of the last call, have no point in common.
    pub fn within(mut self, spaces: &[HalfSpace]) -> Option<Self> {
        for _ in 0..MOST_CHANGES {
            let miss = |at: usize| spaces[at].side - spaces[at].normal.dot(&self.point);
            let worst = (0..spaces.len()).max_by(|&a, &b| miss(a).total_cmp(&miss(b)));
            let tolerance = TOLERANCE * self.point.amax().max(1.0);
            match worst.filter(|&at| miss(at) > tolerance) {
                Some(at) => self.enter(spaces, at)?,
                None => return Some(self),
            }
        }
        panic!("the reference's active set cycles")
    }

    fn enter(&mut self, spaces: &[HalfSpace], new: usize) -> Option<()> {
        let (HalfSpace { normal, side }, mut multiplier) = (&spaces[new], 0.0);
        loop {
            let (shares, direction) = self.split(spaces, normal);
            let length = direction.norm();
            let full = match length > 1e-9 {
                true => (side - normal.dot(&self.point)) / (length * length),
                false => INF,
            };
            let blocking = (0..self.active.len())
                .filter(|&k| shares[k] > 1e-12)
                .map(|k| (k, self.active[k].1 / shares[k]))
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .filter(|&(_, step)| step < full);
            let step =
                Some(blocking.map_or(full, |(_, step)| step)).filter(|step| step.is_finite())?;
            if full.is_finite() {
                self.point += direction * step;
            }
            multiplier += step;
            for ((_, held), share) in self.active.iter_mut().zip(&shares) {
                *held -= step * share;
            }
            let Some((leaving, _)) = blocking else {
                self.active.push((new, multiplier));
                return Some(());
            };
            self.active.remove(leaving);
        }
    }

    /// `normal` as a mix of the active normals, and what is left over.
    fn split(&self, spaces: &[HalfSpace], normal: &Vector) -> (Vector, Vector) {
        if self.active.is_empty() {
            return (Vector::zeros(0), normal.clone());
        }
        let column = |i, k: usize| spaces[self.active[k].0].normal[i];
        let (q, r) = Matrix::from_fn(normal.len(), self.active.len(), column)
            .qr()
            .unpack();
        let along = q.tr_mul(normal);
        let shares = r.solve_upper_triangular(&along);
        (
            shares.expect("the active normals are independent"),
            normal - q * along,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_half_space_leaves_when_others_take_over_and_a_clash_has_no_point() {
        let space = |x, y, side| HalfSpace::new(Vector::from_vec(vec![x, y]), side);
        let mut spaces = vec![
            space(1.0, 1.0, 3.0),
            space(1.0, 0.0, 2.0),
            space(0.0, 1.0, 2.0),
        ];
        let corner = Nearest::origin(2).within(&spaces).unwrap();
        assert!((corner.point.add_scalar(-2.0)).amax() < 1e-12 && corner.active.len() == 2);
        spaces.push(space(-1.0, -2.0, -5.9));
        assert!(corner.within(&spaces).is_none());
    }
}
