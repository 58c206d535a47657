//! The solver: a model, a workspace, and the calls that use them.

use crate::active_set::{AFRESH, Leftover};
use crate::arena::Arena;
use crate::budget::Budget;
use crate::error::{check_finite, check_length, check_memory};
use crate::incumbent::Incumbent;
use crate::update::{Instance, Vectors};
use crate::{
    Error, Field, Model, Options, Problem, Progress, Real, Solution, Status, Update, search, setup,
};

/// The workspace starts with whether there is a last answer, and with the last search's [`Leftover`].
const HEADER: usize = 2;

/// A problem that is set up, in borrowed memory. See the [crate's example](crate).
#[derive(Debug)]
pub struct Solver<'a, T> {
    model: Model<'a, T>,
    workspace: &'a mut [T],
}

impl<'a, T: Real> Solver<'a, T> {
    /// Checks, scales and factors `problem`, in [`Sizes::solver_len`](crate::Sizes::solver_len)
    /// elements. The cost starts as zero, with no bounds.
    pub fn new(problem: &Problem<'_, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        check_memory(problem.sizes().solver_len::<T>(), memory.len())?;
        let (image, workspace) = memory.split_at_mut(problem.sizes().model_len::<T>());
        setup::build(problem, image, workspace)?;
        Self::with_model(Model { image }, workspace)
    }

    /// Uses a finished model, with [`Sizes::workspace_len`](crate::Sizes::workspace_len) elements.
    pub fn with_model(model: Model<'a, T>, workspace: &'a mut [T]) -> Result<Self, Error> {
        check_memory(model.sizes().workspace_len::<T>(), workspace.len())?;
        let mut solver = Self::resume(model, workspace);
        solver.forget();
        solver.vectors().clear();
        Ok(solver)
    }

    /// Takes up a workspace as an earlier solver left it.
    pub(crate) fn resume(model: Model<'a, T>, workspace: &'a mut [T]) -> Self {
        Self { model, workspace }
    }

    /// What the set-up computed.
    pub fn model(&self) -> Model<'a, T> {
        self.model
    }

    /// Replaces vectors. After an error all of them are as before.
    pub fn update(&mut self, update: &Update<'_, T>) -> Result<(), Error> {
        let model = self.model.parts();
        self.vectors().apply(&model, update)
    }

    /// Starts the next solve from `guess` in place of the last answer. It need not be feasible.
    pub fn warm_start(&mut self, guess: &[T]) -> Result<(), Error> {
        check_length(Field::Guess, self.model.sizes().n, guess.len())?;
        check_finite(Field::Guess, guess)?;
        self.workspace[0] = T::ONE;
        self.workspace[HEADER..][..guess.len()].copy_from_slice(guess);
        Ok(())
    }

    /// Makes the next solve a cold one. Otherwise it starts from the last answer and its factors.
    pub fn forget(&mut self) {
        self.workspace[..HEADER].fill(T::ZERO);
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

    pub(crate) fn reborrow(&mut self) -> Solver<'_, T> {
        Solver::resume(self.model, self.workspace)
    }

    pub(crate) fn into_solution(
        self,
        options: &Options<T>,
        stop: &mut dyn FnMut(&Progress<T>) -> bool,
    ) -> Result<Solution<'a, T>, Error> {
        options.check()?;
        let mut budget = Budget::new(options, stop);
        let mut run = self.begin(options.gap);
        let bound = run.search(&mut budget);
        Ok(run.finish(bound, &budget, None))
    }

    fn vectors(&mut self) -> Vectors<'_, T> {
        let sizes = self.model.sizes();
        Vectors::new(sizes, &mut Arena(&mut self.workspace[HEADER + sizes.n..]))
    }

    /// After its header the workspace holds the last answer, the vectors, and scratch.
    pub(crate) fn begin(self, gap: T) -> Run<'a, T> {
        let (model, mut arena) = (self.model.parts(), Arena(self.workspace));
        let (warm, leftover) = (&mut arena.take(1)[0], arena.narrow(2).take(2));
        let best = arena.take(model.n);
        let instance = Instance::new(model, Vectors::new(self.model.sizes(), &mut arena));
        best.iter_mut()
            .zip(model.scale)
            .for_each(|(x, &scale)| *x = *x / scale);
        let mut incumbent = Incumbent::new(best, gap);
        search::start(&instance, &mut incumbent, *warm == T::ONE, arena.0);
        *warm = T::ZERO;
        Run {
            instance,
            incumbent,
            scratch: arena.0,
            warm,
            leftover: &mut leftover.as_chunks_mut().0[0],
        }
    }
}

/// A solve under way.
pub(crate) struct Run<'a, T> {
    pub instance: Instance<'a, T>,
    pub incumbent: Incumbent<'a, T>,
    pub scratch: &'a mut [T],
    warm: &'a mut T,
    leftover: &'a mut Leftover,
}

impl<'a, T: Real> Run<'a, T> {
    /// Searches the whole problem, and returns a lower bound.
    pub fn search(&mut self, budget: &mut Budget<'_, T>) -> T {
        search::run(
            &self.instance,
            &mut self.incumbent,
            self.scratch,
            self.leftover,
            budget,
        )
    }

    /// Must come before any other use of `scratch`.
    pub fn drop_factors(&mut self) {
        *self.leftover = AFRESH;
    }

    /// `bound` is a lower bound on the problem as given.
    #[inline(always)] // A call would copy the run on the stack.
    pub fn finish(
        self,
        bound: T,
        budget: &Budget<'_, T>,
        candidates: Option<&'a [u16]>,
    ) -> Solution<'a, T> {
        let (objective, proved) = (self.incumbent.objective, self.incumbent.proved_by(bound));
        let x = self.incumbent.x;
        x.iter_mut()
            .zip(self.instance.model.scale)
            .for_each(|(x, &scale)| *x *= scale);
        let found = objective.finite() && x.iter().all(|x| x.finite());
        let status = match found {
            true if proved => Status::Optimal,
            true => Status::Feasible,
            false if bound == T::INFINITY && !objective.finite() => Status::Infeasible,
            false => Status::Unknown,
        };
        *self.warm = if found { T::ONE } else { T::ZERO };
        #[cfg(feature = "defmt")]
        defmt::trace!(
            "cardqp: {} after {} nodes, work {}",
            status,
            budget.progress.nodes,
            budget.progress.work
        );
        Solution {
            status,
            x: found.then_some(x),
            objective: found.then_some(objective),
            lower_bound: bound.at_most(objective).if_finite(),
            nodes: budget.progress.nodes,
            work: budget.progress.work,
            interrupted: budget.interrupted,
            candidates,
        }
    }
}
