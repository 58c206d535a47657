//! The eigen model of BR and DP. Every `unsafe` block rests on the crate's contract.

use cardqp::{EigenModel, Error, Real};

use crate::checks;
use crate::codes::*;
use crate::handle::Handle;
use crate::solver::ready;
use crate::types::{cardqp_eigen, cardqp_solver};

type EigenHandle<T> = Handle<T, EigenModel<'static, T>>;

pub unsafe fn model<T: Real>(eigen: *const cardqp_eigen<T>) -> Outcome<EigenModel<'static, T>> {
    unsafe { EigenHandle::<T>::open(eigen) }?.get().copied()
}

pub unsafe fn compute<T: Real>(
    eigen: *mut cardqp_eigen<T>,
    solver: *const cardqp_solver<T>,
    memory: *mut T,
    memory_len: usize,
) -> cardqp_result {
    code_of(|| unsafe {
        let (handle, ready) = (EigenHandle::<T>::open(eigen)?, ready(solver)?);
        let model = ready.solver.model();
        let memory = ready
            .held()
            .outside(memory, memory_len, model.sizes().eigen_len::<T>())?;
        handle.fill(EigenModel::compute(&model, memory).inspect_err(|_: &Error| handle.clear())?);
        Ok(())
    })
}

pub unsafe fn load<T: Real>(
    eigen: *mut cardqp_eigen<T>,
    solver: *const cardqp_solver<T>,
    values: *const T,
    vectors: *const T,
    count: usize,
) -> cardqp_result {
    code_of(|| unsafe {
        let (handle, model) = (
            EigenHandle::<T>::open(eigen)?,
            ready(solver)?.solver.model(),
        );
        let n = model.sizes().variables();
        if count > n {
            return Err(CARDQP_ERROR_LENGTH.into());
        }
        handle.fill(EigenModel::from_pairs(
            &model,
            checks::input(values, count)?,
            checks::input(vectors, count * n)?,
        )?);
        Ok(())
    })
}

pub unsafe fn ranks<T: Real>(
    eigen: *const cardqp_eigen<T>,
    held: *mut usize,
    default_rank: *mut usize,
) -> cardqp_result {
    code_of(|| unsafe {
        let model = model(eigen)?;
        checks::write_pair(
            held,
            default_rank,
            (model.eigenvalues().len(), model.rank()),
        )
    })
}

pub unsafe fn pair<T: Real>(
    eigen: *const cardqp_eigen<T>,
    index: usize,
    value: *mut T,
    vector: *mut *const T,
) -> cardqp_result {
    code_of(|| unsafe {
        let model = model(eigen)?;
        let (&found, entries) = model
            .eigenvalues()
            .get(index)
            .zip(model.eigenvector(index))
            .ok_or(CARDQP_ERROR_BAD_INDEX)?;
        checks::write_pair(value, vector, (found, entries.as_ptr()))
    })
}

pub unsafe fn truncation_error<T: Real>(
    eigen: *const cardqp_eigen<T>,
    rank: usize,
    error: *mut T,
) -> cardqp_result {
    code_of(|| unsafe {
        checks::pointer(error)?;
        error.write(model(eigen)?.truncation_error(rank));
        Ok(())
    })
}
