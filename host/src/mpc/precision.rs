//! Chooses the variables that a precision can solve in, or says why there are none.

use super::condense::{Condensed, check_size, has_free_input, lost_curvature, may_be_flat};
use super::linear::{growth_rate, is_definite_beyond};
use super::plant::{Plant, Terminal};
use super::posing::Posing;
use super::recipe::Recipe;
use crate::engine::Precision;
use crate::error::{Error, Result};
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
pub(super) enum Cause {
    TerminalWeight,
    /// By this factor over the horizon.
    Growth(f64),
    Drift,
}

/// Why a plant has no design.
pub(super) enum Unfit {
    /// With so much cancellation.
    Overload(Cause, f64),
    /// The solver's set-up found no curvature, in these words.
    Flat(cardqp::Error),
    Other(Error),
}

impl From<Error> for Unfit {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

/// The cost from a unit of each state with all variables at zero; infinite where it cannot be computed.
fn idle_costs(plant: &Plant, posing: Posing) -> Vec<f64> {
    let mut costs = vec![f64::INFINITY; plant.states()];
    let mut recipe = Recipe::new(plant, posing);
    recipe.rows.clear();
    let _ = recipe.with_condenser(|condenser| condenser.write_idle_costs(&mut costs));
    costs
}

/// How many times the cost of the all-zero plan can exceed the true cost. The solver finds the one
/// as a difference from the other, so this much of its precision is lost.
///
/// It is the worst ratio over errors in one state. The true cost is taken as that of the best plan
/// without rules plus the first cost that the error itself causes, since the former can be zero.
pub(super) fn cancellation(plant: &Plant, posing: &Posing) -> f64 {
    let (model, least) = (&plant.model, idle_costs(plant, Posing::unruled(plant)));
    let idle = idle_costs(plant, posing.clone());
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
    let ratio = |j: usize| match (idle[j], least[j].max(0.0) + first[j]) {
        (idle, truth) if !(idle + truth).is_finite() => f64::INFINITY,
        (idle, truth) if truth > 0.0 => idle / truth,
        _ => 1.0,
    };
    (0..plant.states()).map(ratio).fold(1.0, f64::max)
}

/// How many times the fastest mode grows over the horizon. A dead time's states have none.
pub(super) fn growth(plant: &Plant) -> f64 {
    let own = plant
        .model
        .a
        .view_range(..plant.own_states(), ..plant.own_states());
    growth_rate(&own.into()).powf(plant.horizon as f64)
}

/// The plain problem where the precision bears it, and otherwise the one with feedback.
pub(super) fn condense_for(plant: &Plant, precision: Precision) -> Result<Condensed<'_>, Unfit> {
    check_size(plant)?;
    let condense = |posing| Condensed::new(Recipe::new(plant, posing), precision);
    let (endurance, stabilised) = (Endurance::of(precision), Posing::stabilised(plant));
    let mut flat = None;
    if stabilised.is_some()
        && cancellation(plant, &Posing::plain(plant)) <= endurance.plain_cancellation
    {
        let plain = condense(Posing::plain(plant))?;
        if is_definite_beyond(&plain.hessian, endurance.plain_curvature) {
            return Ok(plain);
        }
        flat = may_be_flat(plant).then_some(plain);
    }
    if let Some((cause, lost)) = overload(plant, precision) {
        return Err(Unfit::Overload(cause, lost));
    }
    let best = condense(stabilised.unwrap_or_else(|| Posing::plain(plant)));
    match best.and_then(|best| best.check_curvature().map(|()| best)) {
        Ok(best) => Ok(best),
        // Corrections have no bounds of their own, which a flat cost needs.
        Err(error) => flat.ok_or(Unfit::Other(error)),
    }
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
        terminal_follows_q: true,
        ..plant.clone()
    };
    let without_terminal = least(&lighter);
    let growth = growth(plant);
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

/// A horizon below the plant's own that `is_borne`, and one step more is not. Found by bisection.
fn longest_horizon(plant: &Plant, is_borne: impl Fn(&Plant) -> bool) -> Option<usize> {
    let too_short = match plant.terminal {
        Terminal::Outputs(_) => plant
            .dead_times
            .samples()
            .iter()
            .copied()
            .max()
            .unwrap_or(0),
        Terminal::Riccati(_) => 0,
    };
    let (mut borne, mut refused, mut shorter) = (too_short, plant.horizon, plant.clone());
    while refused > borne + 1 {
        shorter.horizon = borne.midpoint(refused);
        shorter.blocks = plant.blocks.clone();
        shorter.blocks.retain(|&start| start < shorter.horizon);
        if is_borne(&shorter) {
            borne = shorter.horizon;
        } else {
            refused = shorter.horizon;
        }
    }
    (borne > too_short).then_some(borne)
}

impl Unfit {
    /// The refusal. It names a precision or a horizon only if that `has_design`.
    pub fn explained(
        self,
        plant: &Plant,
        precision: Precision,
        has_design: fn(&Plant, Precision) -> bool,
    ) -> Error {
        let message = |cause: String, remedy: Option<&str>| {
            let mut remedies: Vec<_> = remedy.into_iter().map(String::from).collect();
            if precision == Precision::F32 && has_design(plant, Precision::F64) {
                remedies.push("use f64".to_owned());
            }
            let horizon = longest_horizon(plant, |shorter| has_design(shorter, precision));
            remedies.extend(horizon.map(|steps| format!("shorten the horizon to {steps}")));
            if remedies.is_empty() {
                remedies.push("check A and its units, since no horizon is short enough".to_owned());
            }
            let (name, remedies) = (<&str>::from(precision), remedies.join(", or "));
            format!(
                "the precision of {name} is too low for this plant: {cause}. To mend it, {remedies}"
            )
        };
        match self {
            Self::Other(error) => error,
            Self::Flat(refusal) if has_free_input(plant) && !has_design(plant, Precision::F64) => {
                Error::solver(refusal, lost_curvature(plant).to_owned())
            }
            Self::Flat(refusal) => {
                let cause =
                    "the input weights are lost in rounding beside the predicted states' cost";
                Error::solver(refusal, message(cause.to_owned(), Some("raise R")))
            }
            Self::Overload(cause, lost) => {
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
                let cause = format!(
                    "{cause}, so a plan with its counted inputs at rest costs {} as much as the best one, and the true cost is lost in rounding",
                    times(lost)
                );
                Error::input(message(cause, remedy))
            }
        }
    }
}

fn times(factor: f64) -> String {
    if factor.is_finite() {
        format!("{} times", significant(factor, 2))
    } else {
        "so many times that it overflows".to_owned()
    }
}
