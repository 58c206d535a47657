//! What lies inside the opaque handles.

use core::cell::{Cell, UnsafeCell};
use core::marker::PhantomData;
use core::mem::MaybeUninit;

use crate::checks;
use crate::codes::*;

/// Mixed with the handle's address, so that neither zeros nor a copy pass for a handle in use.
const READY: usize = 0x5CA9_D001;
const BUSY: usize = 0x5CA9_D101;

/// The cells let a stop callback hold a second reference, through which it is refused.
#[repr(C)]
pub struct Handle<T, V> {
    state: Cell<usize>,
    /// Says whether `last_error` has been written.
    refused: Cell<usize>,
    last_error: Cell<MaybeUninit<Refusal>>,
    precision: PhantomData<T>,
    value: UnsafeCell<MaybeUninit<V>>,
}

impl<T, V> Handle<T, V> {
    pub unsafe fn open<'a, Opaque>(at: *const Opaque) -> Outcome<&'a Self> {
        const {
            assert!(
                size_of::<Self>() <= size_of::<Opaque>()
                    && align_of::<Self>() <= align_of::<Opaque>()
            )
        };
        checks::pointer(at)?;
        // SAFETY: it fits, and any bytes make a `Handle`.
        let handle = unsafe { &*at.cast::<Self>() };
        if handle.state.get() == handle.mark(BUSY) {
            Err(CARDQP_ERROR_BUSY.into())
        } else {
            Ok(handle)
        }
    }

    fn mark(&self, state: usize) -> usize {
        core::ptr::from_ref(self).addr() ^ state ^ size_of::<T>()
    }

    pub fn get(&self) -> Outcome<&V> {
        if self.state.get() != self.mark(READY) {
            return Err(CARDQP_ERROR_NOT_SET_UP.into());
        }
        // SAFETY: only `fill` makes a handle ready, and it is not ready during `with`.
        Ok(unsafe { (*self.value.get()).assume_init_ref() })
    }

    /// No reference from `get` may be in use.
    pub unsafe fn with(&self, call: impl FnOnce(&mut V) -> Outcome) -> Outcome {
        self.get()?;
        self.state.set(self.mark(BUSY));
        // SAFETY: `open` refuses every other call until the state is restored.
        let outcome = call(unsafe { (*self.value.get()).assume_init_mut() });
        self.state.set(self.mark(READY));
        outcome
    }

    /// No reference from `get` may be in use.
    pub unsafe fn fill(&self, value: V) {
        // SAFETY: the caller's promise.
        unsafe { (*self.value.get()).write(value) };
        self.state.set(self.mark(READY));
    }

    pub fn record(&self, refusal: Refusal) {
        self.last_error.set(MaybeUninit::new(refusal));
        self.refused.set(self.mark(READY));
    }

    pub fn last_error(&self) -> Option<Refusal> {
        // SAFETY: only `record` sets the mark.
        (self.refused.get() == self.mark(READY))
            .then(|| unsafe { self.last_error.get().assume_init() })
    }

    pub fn clear(&self) {
        self.state.set(0);
    }
}
