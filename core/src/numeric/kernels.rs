//! Vector operations, written in blocks of four so that the compiler emits vector instructions.
//! The order of every sum is fixed, so all instruction sets give the same bits.

use crate::Real;

/// Four consecutive entries of a vector.
pub(crate) type Block<T> = [T; 4];

/// A host mispredicts branches on data and has vector instructions, so it does better to compute both
/// sides. A chip does better to skip. The results are the same.
pub(crate) const AVOIDS_BRANCHES: bool = cfg!(feature = "simd");

/// Runs `kernel` compiled for the widest vectors that this processor has. It and all that it calls
/// must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(all(feature = "simd", target_arch = "x86_64"))]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        return avx2.vectorize(kernel);
    }
    kernel()
}

/// Marks one round of a loop over blocks. It emits nothing, but keeps the compiler from vectorising
/// across blocks, which costs more in shuffles than it saves.
#[inline(always)]
pub(crate) fn next_block() {
    #[cfg(feature = "simd")]
    core::hint::black_box(());
}

#[inline(always)]
pub(crate) fn block<T>(entry: impl Fn(usize) -> T) -> Block<T> {
    [entry(0), entry(1), entry(2), entry(3)]
}

/// `base + factor * values`
#[inline(always)]
pub(crate) fn block_add<T: Real>(base: Block<T>, factor: T, values: Block<T>) -> Block<T> {
    [
        base[0] + factor * values[0],
        base[1] + factor * values[1],
        base[2] + factor * values[2],
        base[3] + factor * values[3],
    ]
}

#[inline(always)]
pub(crate) fn block_scaled<T: Real>(factor: T, values: Block<T>) -> Block<T> {
    [
        factor * values[0],
        factor * values[1],
        factor * values[2],
        factor * values[3],
    ]
}

/// `base + left * right`, entry by entry.
#[inline(always)]
pub(crate) fn block_product<T: Real>(base: Block<T>, left: Block<T>, right: Block<T>) -> Block<T> {
    [
        base[0] + left[0] * right[0],
        base[1] + left[1] * right[1],
        base[2] + left[2] * right[2],
        base[3] + left[3] * right[3],
    ]
}

#[inline(always)]
pub(crate) fn block_sum<T: Real>(values: Block<T>) -> T {
    (values[0] + values[2]) + (values[1] + values[3])
}

/// The inner product over the shorter length.
#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn dot<T: Real>(left: &[T], right: &[T]) -> T {
    let len = left.len().min(right.len());
    let ((left, left_rest), (right, right_rest)) =
        (left[..len].as_chunks(), right[..len].as_chunks());
    let mut sums = [T::ZERO; 4];
    for (&left, &right) in left.iter().zip(right) {
        sums = block_product(sums, left, right);
        next_block();
    }
    let mut sum = block_sum(sums);
    for (&left, &right) in left_rest.iter().zip(right_rest) {
        sum += left * right;
    }
    sum
}

/// `target += factor * values`, over the shorter length.
#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn add_scaled<T: Real>(target: &mut [T], factor: T, values: &[T]) {
    let len = target.len().min(values.len());
    let ((target, target_rest), (values, values_rest)) =
        (target[..len].as_chunks_mut(), values[..len].as_chunks());
    for (target, &values) in target.iter_mut().zip(values) {
        *target = block_add(*target, factor, values);
        next_block();
    }
    for (target, &value) in target_rest.iter_mut().zip(values_rest) {
        *target += factor * value;
    }
}

/// Folds the magnitudes of `values` by `join`, four lanes at a time.
#[inline(always)]
fn fold_magnitudes<T: Real>(values: &[T], join: impl Fn(T, T) -> T) -> T {
    let (blocks, rest) = values.as_chunks::<4>();
    let mut lanes = [T::ZERO; 4];
    for values in blocks {
        lanes = block(|k| join(lanes[k], values[k].magnitude()));
        next_block();
    }
    let joined = join(join(lanes[0], lanes[2]), join(lanes[1], lanes[3]));
    rest.iter()
        .fold(joined, |joined, value| join(joined, value.magnitude()))
}

#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn largest_magnitude<T: Real>(values: &[T]) -> T {
    // The order does not matter here, so a chip takes the shortest code.
    match AVOIDS_BRANCHES {
        true => fold_magnitudes(values, T::at_least),
        false => values
            .iter()
            .fold(T::ZERO, |most, value| most.at_least(value.magnitude())),
    }
}

#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn sum_of_magnitudes<T: Real>(values: &[T]) -> T {
    fold_magnitudes(values, |a, b| a + b)
}

/// The plane rotation that takes `(a, b)` to `(length, 0)`.
#[derive(Clone, Copy)]
pub(crate) struct Rotation<T> {
    pub cos: T,
    pub sin: T,
    pub length: T,
}

impl<T: Real> Rotation<T> {
    /// The squares of `a` and `b` must be in range, and not both zero.
    #[inline(always)]
    pub fn new(a: T, b: T) -> Self {
        let length = (a * a + b * b).root();
        let inverse = T::ONE / length;
        Self {
            cos: a * inverse,
            sin: b * inverse,
            length,
        }
    }

    /// The same for any `a` and `b`.
    #[cfg_attr(feature = "simd", inline(always))]
    pub fn scaled(a: T, b: T) -> Self {
        let size = a.magnitude().at_least(b.magnitude());
        if size < T::TINY {
            return Self {
                cos: T::ONE,
                sin: T::ZERO,
                length: T::ZERO,
            };
        }
        let unit = Self::new(a / size, b / size);
        Self {
            length: size * unit.length,
            ..unit
        }
    }

    #[inline(always)]
    pub fn apply(self, a: T, b: T) -> (T, T) {
        (self.cos * a + self.sin * b, self.cos * b - self.sin * a)
    }
}
