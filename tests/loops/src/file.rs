//! A trial's plant as a plant file, in units of its own.

use serde_json::{Value, json};

use crate::draw::Trial;
use crate::plant::{Band, Guards, Matrix, Timed, Vector};

/// What 1 in the reference is in the file, for each state, input and output.
pub struct Units {
    pub x: Vector,
    pub u: Vector,
    pub y: Vector,
}

/// An infinity becomes null, which is no bound.
fn vector(values: &Vector, units: &Vector) -> Value {
    json!(values.component_mul(units).as_slice())
}

fn matrix(values: &Matrix, rows: &Vector, columns: &Vector) -> Value {
    let row = |i| (0..values.ncols()).map(move |j| values[(i, j)] * rows[i] / columns[j]);
    (0..values.nrows())
        .map(|i| Value::from_iter(row(i)))
        .collect()
}

fn timed<T>(items: &Timed<T>, write: impl Fn(&T) -> Value) -> Value {
    match &items.0[..] {
        [only] => write(only),
        all => all.iter().map(write).collect(),
    }
}

fn power(units: &Vector, exponent: i32) -> Vector {
    units.map(|unit| unit.powi(exponent))
}

fn add_band(file: &mut Value, name: &str, band: &Band, units: &Vector) {
    for (side, rows) in [("lower", &band.lower), ("upper", &band.upper)] {
        file[format!("{name}_{side}")] = timed(rows, |row| vector(row, units));
    }
}

fn add_guards(file: &mut Value, name: &str, guards: &Guards, units: &Vector) {
    add_band(file, name, &guards.always, units);
    add_band(file, &format!("{name}_final"), &guards.last, units);
    let soft = guards.soft.map(|weight| power(units, -2) * weight);
    file[format!("{name}_soft")] = json!(soft.as_ref().map(Vector::as_slice));
}

impl Trial {
    pub fn file(&self) -> Value {
        let (plant, rules, Units { x, u, y }) = (&self.plant, &self.plant.rules, &self.units);
        let one = &Vector::repeat(1, 1.0);
        let constraints = plant.constraints.iter().map(|row| {
            let (x, u) = (vector(&row.x, &power(x, -1)), vector(&row.u, &power(u, -1)));
            json!({"x": x, "u": u, "d": [row.d], "lower": row.range[0], "upper": row.range[1]})
        });
        let changes = (plant.references.0.iter().enumerate())
            .map(|(step, value)| json!({"step": step, "value": vector(value, y)}));
        let mut file = json!({
            "A": timed(&plant.a, |a| matrix(a, x, x)),
            "B": timed(&plant.b, |b| matrix(b, x, u)),
            "Bd": timed(&plant.bd, |bd| matrix(bd, x, one)),
            "C": matrix(&plant.c, y, x),
            "dead_time": plant.dead_time, "adaptive": plant.adaptive.then_some(true),
            "horizon": plant.horizon(), "move_blocks": plant.blocks, "preview": plant.preview,
            "Q": vector(&plant.q, &power(y, -2)),
            "terminal": plant.terminal.as_ref().map(|weight| vector(weight, &power(y, -2))),
            "R": vector(&plant.r, &power(u, -2)),
            "R_du": vector(&plant.r_du, &power(u, -2)),
            "constraints": Value::from_iter(constraints),
            "sparsity": {
                "on": if rules.on_changes { "changes" } else { "inputs" },
                "per_step": rules.per_step, "total": rules.total, "exempt": rules.exempt, "theta": rules.theta,
                "limits": rules.opposed.then(|| json!([{"inputs": [0, 1], "s": 1}])),
                "least": vector(&rules.least.clone().into(), u),
                "min_on": rules.min_on, "min_off": rules.min_off,
            },
            "y_ref": vector(plant.references.at(0), y),
            "reference_changes": Value::from_iter(changes.skip(1)),
            "d": timed(&plant.loads, |load| vector(load, one)),
            "x0": vector(&plant.x0, x), "u_last": vector(&plant.u_last, u),
            "disturbance": Value::from_iter(plant.pushes.iter().map(|push| vector(push, x))),
        });
        if plant.prices.0.iter().any(|prices| prices.amax() > 0.0) {
            file["u_cost"] = timed(&plant.prices, |prices| vector(prices, &power(u, -1)));
        }
        add_band(&mut file, "u", &plant.u, u);
        add_band(&mut file, "du", &plant.du, u);
        add_guards(&mut file, "x", &plant.x, x);
        add_guards(&mut file, "y", &plant.y, y);
        let measured = if plant.observer.is_some() { y } else { x };
        file["actual"] = json!({"noise": (measured * plant.noise).as_slice()});
        if let Some(observer) = &plant.observer {
            file["observer"] = json!({"start": observer.starts_at_rest.then_some("rest")});
            if observer.hidden_load.amax() > 0.0 {
                file["actual"]["Bd"] = vector(&observer.hidden_load, x);
                file["actual"]["d"] = 1.into();
            }
        }
        file
    }
}
