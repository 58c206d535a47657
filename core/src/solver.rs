//! The entry points: a model, a workspace, and the calls that use them.

mod adaptive;
mod methods;
mod static_solver;
mod workspace;

use core::marker::PhantomData;

pub use self::adaptive::{AdaptiveSolver, replace_matrices};
pub use self::static_solver::StaticSolver;
pub use self::workspace::EXTENTS;
use self::workspace::Workspace;
use crate::model::{Instance, setup};
use crate::search::Run;
use crate::types::budget::Budget;
use crate::types::error::{check_finite, check_length, check_memory};
use crate::{
    AnyShape, Error, Field, Model, Options, Problem, Progress, Real, Shape, Solution, Update,
};

/// A problem that is set up, in borrowed memory. See the [crate's example](crate).
#[derive(Debug)]
pub struct Solver<'a, T, S = AnyShape> {
    model: Model<'a, T>,
    workspace: &'a mut [T],
    shape: PhantomData<S>,
}

impl<'a, T: Real> Solver<'a, T> {
    /// Checks, scales and factors `problem`, in [`Sizes::solver_len`](crate::Sizes::solver_len)
    /// elements. The cost starts as zero, with no bounds.
    pub fn new(problem: &Problem<'_, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        Self::set_up(problem, memory)
    }

    /// Uses a finished model, with [`Sizes::workspace_len`](crate::Sizes::workspace_len) elements.
    pub fn with_model(model: Model<'a, T>, workspace: &'a mut [T]) -> Result<Self, Error> {
        Self::with_shape(model, workspace)
    }

    /// The same for a model of at most 32 variables; any other is [`Error::NotShort`]. To link less
    /// code, use [`with_shape`](Self::with_shape).
    pub fn with_short_model(model: Model<'a, T>, workspace: &'a mut [T]) -> Result<Self, Error> {
        model.sizes().check_short()?;
        Self::with_shape(model, workspace)
    }
}

impl<'a, T: Real, S: Shape> Solver<'a, T, S> {
    /// [`new`](Solver::new) for any shape. Not stable.
    #[doc(hidden)]
    pub fn set_up(problem: &Problem<'_, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        check_memory(problem.sizes().solver_len::<T>(), memory.len())?;
        let (image, workspace) = memory.split_at_mut(problem.sizes().model_len::<T>());
        setup::build::<T, S>(problem, image, workspace)?;
        Self::with_shape(Model { image }, workspace)
    }

    /// [`with_model`](Solver::with_model) for a solver that is compiled for the model's [`Shape`],
    /// and so links only the code that it can reach. Another model is [`Error::BadModel`].
    pub fn with_shape(model: Model<'a, T>, workspace: &'a mut [T]) -> Result<Self, Error> {
        if !model.fits::<S>() {
            return Err(Error::BadModel);
        }
        check_memory(model.workspace_len_as::<S>(), workspace.len())?;
        let mut solver = Self::resume(model, workspace);
        solver.forget();
        solver.workspace().vectors.clear();
        Ok(solver)
    }

    /// Takes up a workspace as an earlier solver left it. Not stable.
    #[doc(hidden)]
    pub fn resume(model: Model<'a, T>, workspace: &'a mut [T]) -> Self {
        Self {
            model,
            workspace,
            shape: PhantomData,
        }
    }

    /// What the set-up computed.
    pub fn model(&self) -> Model<'a, T> {
        self.model
    }

    /// Replaces vectors. After an error all of them are as before.
    pub fn update(&mut self, update: &Update<'_, T>) -> Result<(), Error> {
        let model = self.model.view::<S>();
        self.workspace().vectors.apply(&model, update)
    }

    /// Starts the next solve from `guess` in place of the last answer. It need not be feasible.
    pub fn warm_start(&mut self, guess: &[T]) -> Result<(), Error> {
        check_length(Field::Guess, self.model.sizes().n, guess.len())?;
        check_finite(Field::Guess, guess)?;
        self.workspace().warm.set_point(guess);
        Ok(())
    }

    /// Makes the next solve a cold one. Otherwise it starts from the last answer.
    pub fn forget(&mut self) {
        self.workspace().warm.forget();
    }

    /// Solves by branch and bound.
    pub fn solve(&mut self, options: &Options<T>) -> Result<Solution<'_, T>, Error> {
        self.solve_until(options, &mut |_| false)
    }

    /// The same, but calls `stop` about every 8192 units of work, and ends when it returns true.
    pub fn solve_until(
        &mut self,
        options: &Options<T>,
        stop: &mut dyn FnMut(&Progress<T>) -> bool,
    ) -> Result<Solution<'_, T>, Error> {
        self.reborrow().into_solution(options, stop)
    }

    pub(crate) fn reborrow(&mut self) -> Solver<'_, T, S> {
        Solver::resume(self.model, self.workspace)
    }

    pub(crate) fn into_solution(
        self,
        options: &Options<T>,
        stop: &mut dyn FnMut(&Progress<T>) -> bool,
    ) -> Result<Solution<'a, T>, Error> {
        options.check()?;
        let mut run = self.begin(options);
        run.try_guess_and_zero();
        let mut budget = Budget::new(options, run.instance.constant, stop);
        let bound = run.search(&mut budget);
        Ok(run.finish(bound, &mut budget, None))
    }

    /// The vectors in the model's scale, for a controller to write in place.
    pub(crate) fn vectors(&mut self) -> crate::model::Vectors<'_, T> {
        self.workspace().vectors
    }

    fn workspace(&mut self) -> Workspace<'_, T> {
        Workspace::new(self.model.sizes_in::<S>(), self.workspace)
    }

    #[inline(always)] // A call would copy the result on the stack.
    fn begin(self, options: &Options<T>) -> Run<'a, T, S> {
        let Workspace {
            warm,
            vectors,
            search,
        } = Workspace::new(self.model.sizes_in::<S>(), self.workspace);
        Run::new(
            Instance::new(self.model.view(), vectors),
            warm,
            search,
            options,
        )
    }
}
