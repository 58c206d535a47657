//! A solver whose matrices can change.

use core::marker::PhantomData;

use super::Solver;
use super::workspace::Workspace;
use crate::model::setup;
use crate::types::error::check_memory;
use crate::{AnyShape, Error, Matrices, Model, Problem, Real, Shape, Sizes};

/// A solver that keeps its model in writable memory, so that `Q` and `A` can change.
///
/// ```
/// use cardqp::{AdaptiveSolver, Matrices, Options, Problem, Sizes, Update};
///
/// let mut memory = [0.0; Sizes::new(2, 0).adaptive_len::<f64>()];
/// let problem = Problem::new(2, &[1.0, 0.0, 0.0, 4.0]).max_nonzeros(1);
/// let mut adaptive = AdaptiveSolver::new(&problem, &mut memory)?;
/// adaptive.solver().update(&Update::new().c(&[-2.0, -2.0]))?;
/// assert!(adaptive.solver().solve(&Options::new())?.support().eq([0]));
/// adaptive.set_matrices(&Matrices::new().q(&[4.0, 0.0, 0.0, 1.0]))?;
/// assert!(adaptive.solver().solve(&Options::new())?.support().eq([1]));
/// # Ok::<(), cardqp::Error>(())
/// ```
#[derive(Debug)]
pub struct AdaptiveSolver<'a, T, S = AnyShape> {
    image: &'a mut [T],
    workspace: &'a mut [T],
    spare: &'a mut [T],
    shape: PhantomData<S>,
}

impl<'a, T: Real> AdaptiveSolver<'a, T> {
    /// Sets `problem` up as [`Solver::new`] does, in [`Sizes::adaptive_len`] elements.
    pub fn new(problem: &Problem<'_, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        let adaptive = Self::carve(problem.sizes(), memory)?;
        setup::build::<T, AnyShape>(problem, adaptive.image, adaptive.workspace)?;
        adaptive.start()
    }
}

impl<'a, T: Real, S: Shape> AdaptiveSolver<'a, T, S> {
    /// Starts from a copy of `model`, which must have the present [format](crate::MODEL_FORMAT).
    pub fn with_shape(model: Model<'_, T>, memory: &'a mut [T]) -> Result<Self, Error> {
        let adaptive = Self::carve(model.sizes(), memory)?;
        if adaptive.image.len() != model.image.len() {
            return Err(Error::BadModel);
        }
        adaptive.image.copy_from_slice(model.image);
        adaptive.start()
    }

    fn carve(sizes: Sizes, memory: &'a mut [T]) -> Result<Self, Error> {
        check_memory(sizes.adaptive_len::<T>(), memory.len())?;
        let (image, rest) = memory.split_at_mut(sizes.model_len::<T>());
        let (spare, workspace) = rest.split_at_mut(image.len());
        Ok(Self {
            image,
            workspace,
            spare,
            shape: PhantomData,
        })
    }

    fn start(self) -> Result<Self, Error> {
        Solver::<T, S>::with_shape(Model { image: self.image }, self.workspace)?;
        Ok(self)
    }

    /// Replaces matrices. The rules, the vectors and the last answer stay. After an error, so do the
    /// matrices.
    pub fn set_matrices(&mut self, matrices: &Matrices<'_, T>) -> Result<(), Error> {
        replace_matrices::<T, S>(self.image, self.workspace, self.spare, matrices)
    }

    /// The whole of [`Solver`]'s interface, on this memory.
    pub fn solver(&mut self) -> Solver<'_, T, S> {
        Solver::resume(Model { image: self.image }, self.workspace)
    }
}

/// [`AdaptiveSolver::set_matrices`] on the two parts of the memory that a solver was set up in, with
/// [`Sizes::model_len`] elements of `scratch`. Not stable.
pub fn replace_matrices<T: Real, S: Shape>(
    image: &mut [T],
    workspace: &mut [T],
    scratch: &mut [T],
    matrices: &Matrices<'_, T>,
) -> Result<(), Error> {
    check_memory(image.len(), scratch.len())?;
    let (old, scratch) = (Model { image }, &mut scratch[..image.len()]);
    let Workspace {
        mut vectors,
        search,
        ..
    } = Workspace::new(old.sizes_in::<S>(), workspace);
    setup::rebuild::<T, S>(old, matrices, scratch, search)?;
    vectors.rescale(&old.view::<S>(), &Model { image: scratch }.view())?;
    image.copy_from_slice(scratch);
    Ok(())
}

impl Sizes {
    /// Two models and a workspace, for an [`AdaptiveSolver`].
    pub const fn adaptive_len<T: Real>(self) -> usize {
        match self.solver_len::<T>().saturating_add(self.model_len::<T>()) {
            len if len <= isize::MAX as usize / size_of::<T>() => len,
            _ => usize::MAX,
        }
    }
}
