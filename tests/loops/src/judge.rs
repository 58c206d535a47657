//! What must hold of each step of a closed loop.

use serde_json::Value;

use crate::Tally;
use crate::draw::{Family, Trial};
use crate::plant::{INF, Plant, Vector};
use crate::problem::{Problem, RIDGE};

/// What a precision's rounding excuses, in the reference's units.
struct Tolerances {
    /// Of a rate or a least change.
    input: f64,
    /// Of a plan's rows and states.
    plan: f64,
    /// A plan that misses a bound by this little must still be found.
    riding: f64,
    /// Of a cost: a share of it, and an amount.
    cost: [f64; 2],
}

const DOUBLE: Tolerances = Tolerances {
    input: 1e-10,
    plan: 1e-7,
    riding: 1e-13,
    cost: [2e-6, 1e-8],
};
const SINGLE: Tolerances = Tolerances {
    input: 2e-6,
    plan: 2e-4,
    riding: 1e-7,
    cost: [3e-4, 1e-4],
};

fn numbers(list: &Value, units: &Vector) -> Vector {
    Vector::from_fn(units.len(), |i, _| {
        list[i].as_f64().unwrap_or(f64::NAN) / units[i]
    })
}

fn rows(list: &Value, units: &Vector) -> Vec<Vector> {
    let rows = list.as_array().into_iter().flatten();
    rows.map(|row| numbers(row, units)).collect()
}

/// False for a NaN.
fn is_near(one: &Vector, other: &Vector, tolerance: f64) -> bool {
    (one.iter().zip(other)).all(|(a, b)| (a - b).abs() <= tolerance * b.abs().max(1.0))
}

fn require(holds: bool, fault: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault()) }
}

/// `tally` is this loop's own.
pub fn closed_loop(trial: &Trial, lines: &[Value], tally: &mut Tally) -> Result<(), String> {
    let (plant, units) = (&trial.plant, &trial.units);
    let tolerances = if trial.is_single { &SINGLE } else { &DOUBLE };
    let (mut expected, mut applied) = (plant.x0.clone(), Vec::new());
    for (time, line) in lines.iter().enumerate() {
        let at_step = |fault| format!("step {time}: {fault}");
        let (state, input) = (
            numbers(&line["state"], &units.x),
            numbers(&line["input"], &units.u),
        );
        let follows = is_near(&state, &expected, 1e-10);
        require(follows, || {
            at_step("the state does not follow the dynamics".into())
        })?;
        if trial.family != Family::Observed {
            let seen = line.get("measurement").map(|seen| numbers(seen, &units.x));
            let problem = Problem::new(plant, seen.as_ref().unwrap_or(&state), &applied);
            claims(trial, &problem, line, tolerances, tally).map_err(at_step)?;
        }
        applied.push(input);
        actuators(plant, &applied, tolerances.input).map_err(at_step)?;
        expected = plant.advance(time, &state, &applied);
        tally.steps += 1;
        tally.unproved += usize::from(line.get("doubt").is_some());
    }
    let (unproved, steps) = (tally.unproved, lines.len());
    require(2 * unproved <= steps, || {
        format!("rounding leaves {unproved} of its {steps} steps unproved")
    })?;
    match trial.family {
        Family::Observed => holds_reference(plant, &expected, &applied),
        _ => Ok(()),
    }
}

/// The last of `applied` obeys the actuators' rules, whatever its step came to.
fn actuators(plant: &Plant, applied: &[Vector], give: f64) -> Result<(), String> {
    let (input, rules) = (plant.past(applied, 0), &plant.rules);
    let change = input - plant.past(applied, 1);
    let counted = if rules.on_changes { &change } else { input };
    let is_within = |[lower, upper]: [f64; 2], value| (lower - give..=upper + give).contains(value);
    for j in 0..plant.inputs() {
        let ons = [&plant.u_last]
            .into_iter()
            .chain(applied)
            .map(|input| input[j] != 0.0);
        let checks = [
            (
                is_within(plant.u.range(applied.len() - 1, j), &input[j]),
                "bounds",
            ),
            (is_within(plant.du.range(0, j), &change[j]), "rates"),
            (
                counted[j] == 0.0 || counted[j].abs() >= rules.least[j] - give,
                "least",
            ),
            (rules.runs_allow(j, &ons.collect::<Vec<_>>()), "least runs"),
        ];
        for (holds, rule) in checks {
            require(holds, || format!("input {j} breaks its {rule}"))?;
        }
    }
    let on: Vec<_> = counted.iter().map(|&value| value != 0.0).collect();
    require(rules.limits_allow(&on), || "too many inputs are on".into())
}

/// The plan obeys every rule and costs what is said, and no plan belies the status.
fn claims(
    trial: &Trial,
    problem: &Problem,
    line: &Value,
    tolerances: &Tolerances,
    tally: &mut Tally,
) -> Result<(), String> {
    let (plant, units, status) = (&trial.plant, &trial.units, &line["status"]);
    let is_cut_short = status != "optimal" && status != "infeasible" && line.get("doubt").is_none();
    require(!is_cut_short || trial.work_limit.is_some(), || {
        format!("{status} with no limit and no doubt")
    })?;
    let mut cutoff = INF;
    if let Some(claimed) = line["cost"].as_f64() {
        let plan = rows(&line["plan"], &units.u);
        let (cost, states) = (problem.value(&plan, tolerances.plan))
            .map_err(|fault| format!("the plan is wrong: {fault}"))?;
        require(plan[0] == numbers(&line["input"], &units.u), || {
            "the input is not the plan's first".into()
        })?;
        let predicted = rows(&line["predicted_states"], &units.x);
        let agree = |(told, state)| is_near(told, state, tolerances.plan);
        require(
            predicted.len() == states.len() && predicted.iter().zip(&states).all(agree),
            || "the predicted states are not the plan's".into(),
        )?;
        // An observer's cost counts from a steady input of its own choosing.
        if plant.observer.is_some() {
            return Ok(());
        }
        let tolerance = tolerances.cost[0] * cost.abs() + tolerances.cost[1];
        // A search that was cut short may still pay for a slack that its plan does not need, or for
        // a move of the size of rounding.
        let prices_moves = plant.rules.on_changes && plant.rules.theta > 0.0;
        let may_overpay = is_cut_short && (prices_moves || plant.x.soft.or(plant.y.soft).is_some());
        let is_true = claimed >= cost - tolerance && (may_overpay || claimed <= cost + tolerance);
        require(is_true, || format!("the plan costs {cost}, not {claimed}"))?;
        cutoff = cost - tolerance;
    }
    if status == "optimal" || status == "infeasible" {
        let ridge = if plant.r.min() > 0.0 {
            String::new()
        } else {
            format!(" with a ridge of {RIDGE}")
        };
        let least = |give| problem.least_below(cutoff, give);
        // What the widening itself gains, on a bound with a large multiplier, is no fault.
        let without_gain =
            |cost: f64| cost + 2.0 * (cost - least(2.0 * tolerances.riding).unwrap_or(cost));
        if let Some(cost) = least(tolerances.riding).filter(|&cost| without_gain(cost) < cutoff) {
            return Err(format!(
                "{status} at {}, but a plan costs {cost}{ridge}",
                line["cost"]
            ));
        }
        tally.confirmed += 1;
    }
    Ok(())
}

/// The plant started at a rest that the rules allow, on its reference.
fn holds_reference(plant: &Plant, last_state: &Vector, applied: &[Vector]) -> Result<(), String> {
    let reference = plant.references.at(0);
    let offset = (&plant.c * last_state - reference).amax();
    require(offset <= 0.01 * reference.amax().max(0.1), || {
        format!("it ends {offset:.2e} from its reference")
    })?;
    let starts_at_rest = plant
        .observer
        .as_ref()
        .is_some_and(|observer| observer.starts_at_rest);
    // With no weight on the input itself, nothing is gained by leaving that rest.
    let must_rest = starts_at_rest && plant.r.max() == 0.0 && plant.noise == 0.0;
    let bump = (applied.iter())
        .map(|input| (input - &plant.u_last).amax())
        .fold(0.0, f64::max);
    require(!must_rest || bump <= 1e-3, || {
        format!("it starts with a bump of {bump:.2e}")
    })
}
