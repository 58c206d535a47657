//! Chooses the variables that a precision can solve in, or says why there are none.

use super::condense::{Condensed, check_size};
use super::linear::{growth_rate, is_definite_beyond};
use super::plant::{Plant, Terminal};
use super::posing::Posing;
use crate::engine::Precision;
use crate::error::{Result, bail};
use crate::numbers::significant;

/// What one precision can bear.
struct Endurance {
    /// Past this cancellation, or below this curvature at unit diagonal, feedback is worth its rows.
    plain_cancellation: f64,
    plain_curvature: f64,
    /// The most cancellation that growth or a terminal weight may cause. Nearly every state meets it.
    usual_cancellation: f64,
    /// The most in any one direction. A step that meets much of it is reported as not proved.
    worst_cancellation: f64,
}

impl Endurance {
    fn of(precision: Precision) -> Self {
        match precision {
            Precision::F32 => Self {
                plain_cancellation: 50.0,
                plain_curvature: 3e-4,
                usual_cancellation: 2500.0,
                worst_cancellation: 1e6,
            },
            Precision::F64 => Self {
                plain_cancellation: 1e5,
                plain_curvature: 1e-8,
                usual_cancellation: 1e9,
                worst_cancellation: 1e13,
            },
        }
    }
}

/// Why a precision cannot bear a plant.
#[derive(Clone, Copy)]
enum Cause {
    TerminalWeight,
    /// By this factor over the horizon.
    Growth(f64),
    Drift,
}

/// How many times the cost of the all-zero plan can exceed the true cost. The solver finds the one
/// as a difference from the other, so this much of its precision is lost.
///
/// It is the worst ratio over errors in one state. The true cost is taken as that of the best plan
/// without rules plus the first cost that the error itself causes, since the former can be zero.
pub(super) fn cancellation(plant: &Plant, posing: &Posing) -> f64 {
    let (model, least) = (&plant.model, Posing::unruled(plant).idle_cost);
    let (mut response, mut first) = (model.c.clone(), vec![0.0; plant.states()]);
    for _ in 0..plant.states().min(plant.horizon + 1) {
        let weighted = &plant.q * &response;
        for (j, cost) in first
            .iter_mut()
            .enumerate()
            .filter(|(_, cost)| **cost <= 0.0)
        {
            *cost = weighted.column(j).dot(&response.column(j));
        }
        if first.iter().all(|&cost| cost > 0.0) {
            break;
        }
        response *= &model.a;
    }
    let ratio = |j: usize| match (posing.idle_cost[(j, j)], least[(j, j)] + first[j]) {
        (idle, truth) if !(idle + truth).is_finite() => f64::INFINITY,
        (idle, truth) if truth > 0.0 => idle / truth,
        _ => 1.0,
    };
    (0..plant.states()).map(ratio).fold(1.0, f64::max)
}

/// The plain problem where the precision bears it, and otherwise the one with feedback.
pub(super) fn condense_for(plant: &Plant, precision: Precision) -> Result<Condensed> {
    check_size(plant)?;
    let (endurance, plain) = (Endurance::of(precision), Posing::plain(plant));
    let posing = match Posing::stabilised(plant) {
        None => plain,
        Some(stabilised) => {
            if cancellation(plant, &plain) <= endurance.plain_cancellation {
                let condensed = Condensed::new(plant, plain)?;
                if is_definite_beyond(&condensed.hessian, endurance.plain_curvature) {
                    return Ok(condensed);
                }
            }
            stabilised
        }
    };
    if let Some((cause, lost)) = overload(plant, precision) {
        bail!("{}", refusal(plant, precision, cause, lost));
    }
    let condensed = Condensed::new(plant, posing)?;
    condensed.check_curvature(plant)?;
    Ok(condensed)
}

/// The cancellation in the best variables, and its cause, if it is more than the precision bears.
fn overload(plant: &Plant, precision: Precision) -> Option<(Cause, f64)> {
    /// From this growth on, the unstable mode outweighs the others from nearly every state.
    const MARKED_GROWTH: f64 = 30.0;
    let least = |plant: &Plant| {
        let best = Posing::stabilised(plant).unwrap_or_else(|| Posing::plain(plant));
        cancellation(plant, &best)
    };
    let (endurance, lost) = (Endurance::of(precision), least(plant));
    if lost <= endurance.usual_cancellation {
        return None;
    }
    let lighter = Plant {
        terminal: Terminal::Outputs(plant.q.clone()),
        ..plant.clone()
    };
    let without_terminal = least(&lighter);
    let growth = growth_rate(&plant.model.a).powf(plant.horizon as f64);
    // A Riccati weight is no choice of the user's, so growth takes the blame where there is any.
    let is_blameless = matches!(plant.terminal, Terminal::Riccati(_)) && growth >= MARKED_GROWTH;
    let cause = if without_terminal <= endurance.usual_cancellation.min(0.1 * lost) && !is_blameless
    {
        Cause::TerminalWeight
    } else if growth >= MARKED_GROWTH {
        Cause::Growth(growth)
    } else if lost <= endurance.worst_cancellation {
        return None;
    } else if without_terminal <= endurance.worst_cancellation {
        Cause::TerminalWeight
    } else {
        Cause::Drift
    };
    Some((cause, lost))
}

/// The longest horizon below the plant's own that the precision bears, found by bisection.
fn longest_horizon(plant: &Plant, precision: Precision) -> Option<usize> {
    let (mut borne, mut refused, mut shorter) = (0, plant.horizon, plant.clone());
    while refused - borne > 1 {
        shorter.horizon = borne.midpoint(refused);
        shorter.blocks = plant.blocks.clone();
        shorter.blocks.retain(|&start| start < shorter.horizon);
        if overload(&shorter, precision).is_none() {
            borne = shorter.horizon;
        } else {
            refused = shorter.horizon;
        }
    }
    (borne > 0).then_some(borne)
}

fn refusal(plant: &Plant, precision: Precision, cause: Cause, lost: f64) -> String {
    let (cause, remedy) = match cause {
        Cause::TerminalWeight => (
            "the terminal weight is heavy".to_owned(),
            Some("lower the terminal weight"),
        ),
        Cause::Growth(growth) => (
            format!(
                "the plant is unstable and grows {} over the horizon",
                times(growth)
            ),
            None,
        ),
        Cause::Drift => (
            "the plant drifts far over the horizon".to_owned(),
            Some("raise R"),
        ),
    };
    let mut remedies: Vec<_> = remedy.into_iter().map(String::from).collect();
    if precision == Precision::F32 && overload(plant, Precision::F64).is_none() {
        remedies.push("use f64".to_owned());
    }
    remedies.extend(
        longest_horizon(plant, precision).map(|steps| format!("shorten the horizon to {steps}")),
    );
    if remedies.is_empty() {
        remedies.push("check A and its units, since no horizon is short enough".to_owned());
    }
    format!(
        "the precision of {} is too low for this plant: {cause}, so a plan with its counted inputs at rest costs {} as much as the best one, \
         and the true cost is lost in rounding. To mend it, {}",
        <&str>::from(precision),
        times(lost),
        remedies.join(", or ")
    )
}

fn times(factor: f64) -> String {
    if factor.is_finite() {
        format!("{} times", significant(factor, 2))
    } else {
        "so many times that it overflows".to_owned()
    }
}
