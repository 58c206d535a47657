//! Keys that are read, but that the controller does not honour.

use super::Plant;
use crate::error::{Result, bail};

pub(super) fn refuse_unbuilt(plant: &Plant) -> Result<()> {
    let unbuilt = [(plant.sparsity.has_runs(), "sparsity.min_on or min_off")];
    match unbuilt.iter().find(|(is_used, _)| *is_used) {
        Some((_, key)) => bail!("{key} is not supported"),
        None => Ok(()),
    }
}
