//! What a design may use, in the high 16 bits of a shape's features. Generated code stores them, so
//! a bit keeps its meaning.

/// Every bit that is the controller's.
pub const ALL: u32 = u32::MAX << 16;

/// The problem has rows.
pub const ROWS: u32 = 1 << 16;
/// Some rules count an input's changes.
pub const CHANGES: u32 = 1 << 17;
/// Some inputs follow a feedback law.
pub const FEEDBACK: u32 = 1 << 18;
pub const OBSERVER: u32 = 1 << 19;
/// A second problem chooses the steady input.
pub const STEADY: u32 = 1 << 20;
/// Least run and rest times.
pub const RUNS: u32 = 1 << 21;
/// Bounds that come with each sample.
pub const SCHEDULE: u32 = 1 << 22;
pub const ADAPTIVE: u32 = 1 << 23;
/// A linear cost of the input.
pub const TARIFF: u32 = 1 << 24;
pub const SOFT_BOUNDS: u32 = 1 << 25;
/// Limits on how many inputs are on in a step.
pub const LIMITS: u32 = 1 << 26;
pub const SKIP_MISSING: u32 = 1 << 27;
/// Some input has a rate limit.
pub const RATES: u32 = 1 << 28;
