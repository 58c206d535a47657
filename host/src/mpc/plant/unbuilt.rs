//! Keys that are read, but that the controller does not honour.

use super::Plant;
use crate::error::{Result, bail};

pub(super) fn refuse_unbuilt(plant: &Plant) -> Result<()> {
    let unbuilt = [
        (plant.starts_at_rest, "observer.start"),
        (plant.skips_missing, "observer.skip_missing"),
        (plant.sparsity.has_runs(), "sparsity.min_on or min_off"),
        (!plant.scheduled_bounds.is_empty(), "a schedule of bounds"),
        (!plant.final_guards.is_empty(), "a final bound"),
        (!plant.constraints.is_empty(), "constraints"),
        (plant.adaptive, "adaptive, or a schedule of matrices,"),
    ];
    match unbuilt.iter().find(|(is_used, _)| *is_used) {
        Some((_, key)) => bail!("{key} is not supported"),
        None => Ok(()),
    }
}
