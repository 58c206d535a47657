//! A solver that owns its memory.

use nalgebra::SVector;

use super::replace_matrices;
use crate::Matrices;
use crate::types::error::check_length;
use crate::{
    Error, Field, Fixed, Model, Options, Problem, Real, Shape, Sizes, Solution, Solver, Update,
};

/// A solver for `N` variables and `M` rows that can live in a `static`. `LEN` is
/// [`Sizes::solver_len`]; a shorter one does not compile.
///
/// ```
/// use cardqp::{Options, Problem, Sizes, StaticSolver};
/// use nalgebra::{Matrix2, Vector2};
///
/// type Thrusters = StaticSolver<f32, 2, 0, { Sizes::new(2, 0).solver_len::<f32>() }>;
/// static SOLVER: std::sync::Mutex<Thrusters> = std::sync::Mutex::new(Thrusters::new());
///
/// let mut solver = SOLVER.lock().unwrap();
/// solver.set_up(&Problem::from_matrix(&Matrix2::identity()).max_nonzeros(1))?;
/// solver.set_cost(&Vector2::new(-1.0, -4.0))?;
/// assert_eq!(solver.solve(&Options::new())?.support_vec::<1>()?, [1]);
/// # Ok::<(), cardqp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct StaticSolver<T, const N: usize, const M: usize, const LEN: usize> {
    memory: [T; LEN],
    ready: bool,
}

impl<T: Real, const N: usize, const M: usize, const LEN: usize> StaticSolver<T, N, M, LEN> {
    /// A solver with no problem yet. It is all zeros, so a `static` takes no flash.
    pub const fn new() -> Self {
        const {
            assert!(
                LEN >= Sizes::new(N, M).solver_len::<T>(),
                "LEN is below Sizes::solver_len"
            )
        };
        Self {
            memory: [T::ZERO; LEN],
            ready: false,
        }
    }

    /// Sets a problem up, in place of any earlier one.
    pub fn set_up(&mut self, problem: &Problem<'_, T>) -> Result<(), Error> {
        check_length(Field::Q, N, problem.n)?;
        check_length(Field::A, M, problem.m)?;
        self.ready = false;
        Solver::<T, Fixed<N, M, { u32::MAX }>>::set_up(problem, &mut self.memory)?;
        self.ready = true;
        Ok(())
    }

    /// The whole of [`Solver`]'s interface, on this memory.
    pub fn solver(&mut self) -> Result<Solver<'_, T>, Error> {
        self.resume()
    }

    fn resume<S: Shape>(&mut self) -> Result<Solver<'_, T, S>, Error> {
        let (image, workspace) = self.memory.split_at_mut(Sizes::new(N, M).model_len::<T>());
        self.ready
            .then(|| Solver::resume(Model { image }, workspace))
            .ok_or(Error::NotSetUp)
    }

    /// [`AdaptiveSolver::set_matrices`](crate::AdaptiveSolver::set_matrices), with [`Sizes::model_len`]
    /// elements of `scratch`.
    pub fn set_matrices(
        &mut self,
        matrices: &Matrices<'_, T>,
        scratch: &mut [T],
    ) -> Result<(), Error> {
        self.solver()?;
        let (image, workspace) = self.memory.split_at_mut(Sizes::new(N, M).model_len::<T>());
        replace_matrices::<T, Fixed<N, M, { u32::MAX }>>(image, workspace, scratch, matrices)
    }

    /// Replaces the linear cost.
    pub fn set_cost(&mut self, c: &SVector<T, N>) -> Result<(), Error> {
        self.solver()?.update(&Update::new().c(c.as_slice()))
    }

    /// Replaces the variables' bounds.
    pub fn set_bounds(
        &mut self,
        lower: &SVector<T, N>,
        upper: &SVector<T, N>,
    ) -> Result<(), Error> {
        self.solver()?.update(
            &Update::new()
                .x_lower(lower.as_slice())
                .x_upper(upper.as_slice()),
        )
    }

    /// Replaces the rows' sides.
    pub fn set_row_bounds(
        &mut self,
        lower: &SVector<T, M>,
        upper: &SVector<T, M>,
    ) -> Result<(), Error> {
        self.solver()?
            .update(&Update::new().b_lower(lower.as_slice()).b(upper.as_slice()))
    }

    /// Solves by branch and bound.
    pub fn solve(&mut self, options: &Options<T>) -> Result<Solution<'_, T>, Error> {
        self.resume::<Fixed<N, M, { u32::MAX }>>()?
            .into_solution(options, &mut |_| false)
    }
}

impl<T: Real, const N: usize, const M: usize, const LEN: usize> Default
    for StaticSolver<T, N, M, LEN>
{
    fn default() -> Self {
        Self::new()
    }
}
