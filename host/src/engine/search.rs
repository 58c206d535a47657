//! How each solve is run: its method, its limits, and the memory that those need.

use std::time::Duration;

use cardqp::{EigenModel, Error, Iteration, Model, Options, Real, Sizes, Solution, Solver};

use super::watch::Watch;
use super::{Method, SolveOptions};
use crate::memory::zeros;
use crate::monitor::Monitor;

/// The solver is quickest when its memory ends at a multiple of this.
const VECTOR_BYTES: usize = 32;

pub(crate) struct Search<'a, T: Real> {
    scratch: &'a mut [T],
    /// `None` is the exact search alone.
    method: Option<cardqp::Method<'a, T>>,
    rank: Option<usize>,
    options: Options<T>,
    time_limit: Option<Duration>,
    cold: bool,
}

/// For the screening and the eigen model.
fn buffer_lengths<T: Real>(sizes: Sizes, method: Method) -> [usize; 2] {
    match method {
        Method::Exact => [0, 0],
        Method::Auto => [sizes.screening_len::<T>(), 0],
        Method::Br | Method::Dp => [sizes.screening_len::<T>(), sizes.eigen_len::<T>()],
    }
}

impl<'a, T: Real> Search<'a, T> {
    /// Memory for `own_len` elements that end with a solver's workspace, and for the search.
    pub fn memory(own_len: usize, sizes: Sizes, method: Method) -> crate::Result<Vec<f64>> {
        let lengths = buffer_lengths::<T>(sizes, method).into_iter();
        let bytes = (lengths.fold(own_len, usize::saturating_add))
            .saturating_mul(size_of::<T>())
            .saturating_add(VECTOR_BYTES);
        zeros(bytes.div_ceil(size_of::<f64>()))
    }

    /// The two parts of [`Search::memory`].
    pub fn split_memory(memory: &mut [f64], own_len: usize) -> (&mut [T], &mut [T]) {
        let memory: &mut [T] = bytemuck::cast_slice_mut(memory);
        let skipped = memory[own_len..].as_ptr().addr().wrapping_neg() % VECTOR_BYTES;
        memory[skipped / size_of::<T>()..].split_at_mut(own_len)
    }

    pub fn new(
        model: &Model<'_, T>,
        given: &SolveOptions,
        memory: &'a mut [T],
    ) -> Result<Self, Error> {
        let [screening_len, _] = buffer_lengths::<T>(model.sizes(), given.method);
        let (scratch, eigen_memory) = memory.split_at_mut(screening_len);
        let (method, rank) = match given.method {
            Method::Exact => (None, None),
            Method::Auto => (Some(cardqp::Method::Auto), None),
            Method::Br | Method::Dp => {
                let mut eigen = EigenModel::compute(model, eigen_memory)?;
                if let Some(rank) = given.rank {
                    eigen = eigen.with_rank(rank)?;
                }
                let mut iteration = Iteration::new();
                (iteration.iterations, iteration.window, iteration.step) =
                    (given.iterations, given.window, given.step.map(T::from_f64));
                let method = if given.method == Method::Br {
                    cardqp::Method::BestResponse
                } else {
                    cardqp::Method::DualProgram
                };
                (Some(method(eigen, iteration)), Some(eigen.rank()))
            }
        };
        let mut search = Self {
            scratch,
            method,
            rank,
            options: Options::new(),
            time_limit: None,
            cold: false,
        };
        search.set_limits(given);
        Ok(search)
    }

    /// Takes the gap, the limits and `cold`.
    pub fn set_limits(&mut self, given: &SolveOptions) {
        self.options = Options::new();
        self.options.gap = given.gap.map_or(self.options.gap, T::from_f64);
        self.options.absolute_gap = given.absolute_gap.map(T::from_f64);
        (self.options.node_limit, self.options.work_limit) = (given.node_limit, given.work_limit);
        self.time_limit =
            (given.time_limit).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        self.cold = given.cold;
    }

    pub fn options(&self) -> Options<T> {
        self.options
    }

    pub fn is_cold(&self) -> bool {
        self.cold
    }

    /// Starts the clock.
    pub fn watch<'m>(&self, monitor: &'m mut dyn Monitor) -> Watch<'m> {
        Watch::start(monitor, self.time_limit)
    }

    pub fn run<'s>(
        &'s mut self,
        solver: &'s mut Solver<'_, T>,
        options: &Options<T>,
        watch: &mut Watch<'_>,
    ) -> Result<Solution<'s, T>, Error> {
        let stop = &mut |progress: &cardqp::Progress<T>| watch.should_stop(progress);
        match &self.method {
            Some(method) => solver.solve_with(method, options, self.scratch, stop),
            None => solver.solve_until(options, stop),
        }
    }

    pub fn rank(&self) -> Option<usize> {
        self.rank
    }
}
