//! The problem with a binary switch for each variable that is counted, priced or has a least magnitude.

use crate::problem::{ProblemFile, Run, Vectors};

/// A larger bound in a row with a switch would only hurt the other solver's accuracy.
const LARGEST_LINKED_BOUND: f64 = 1e6;

#[derive(Clone, Copy)]
pub enum Sense {
    AtMost,
    AtLeast,
    Equal,
}

pub struct Column {
    pub name: String,
    pub cost: f64,
    pub lower: f64,
    pub upper: f64,
}

pub struct Row {
    pub name: String,
    pub terms: Vec<(usize, f64)>,
    pub sense: Sense,
    pub side: f64,
    /// The switch, and the value of it at which alone this row holds.
    pub only_when: Option<(usize, u8)>,
}

pub struct MixedInteger<'a> {
    pub problem: &'a ProblemFile,
    /// The problem's variables, and then the switches.
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    pub constant: f64,
}

impl<'a> MixedInteger<'a> {
    /// The problem's indices must have been checked.
    pub fn new(problem: &'a ProblemFile, vectors: &Vectors) -> Self {
        let n = problem.n;
        let variable = |j: usize| Column {
            name: format!("x{j}"),
            cost: vectors.c[j],
            lower: vectors.x_lower[j],
            upper: vectors.x_upper[j],
        };
        let mut model = Self {
            problem,
            columns: (0..n).map(variable).collect(),
            rows: Vec::new(),
            constant: vectors.constant,
        };
        for (i, row) in problem.a.chunks(n).enumerate() {
            let terms: Vec<_> = row
                .iter()
                .copied()
                .enumerate()
                .filter(|&(_, entry)| entry != 0.0)
                .collect();
            let (lower, upper) = (vectors.b_lower[i], vectors.b[i]);
            if lower == upper {
                model.add_row(format!("row{i}"), terms, Sense::Equal, upper);
            } else {
                model.add_row(
                    format!("row{i}_lower"),
                    terms.clone(),
                    Sense::AtLeast,
                    lower,
                );
                model.add_row(format!("row{i}_upper"), terms, Sense::AtMost, upper);
            }
        }
        let mut counted = vec![problem.s.is_some(); n];
        problem
            .limits
            .iter()
            .flat_map(|limit| &limit.indices)
            .for_each(|&j| counted[j] = true);
        let (mut switches, mut switch_of) = (vec![None; n], vec![0; n]);
        let mut prices = problem.theta.clone();
        prices.resize(n, 0.0);
        for &j in &problem.exempt {
            (counted[j], prices[j]) = (false, 0.0);
        }
        for j in 0..n {
            let least = problem.x_least.get(j).copied().unwrap_or_default();
            if counted[j] || prices[j] > 0.0 || least > 0.0 {
                let switch = model.add_switch(j, prices[j]);
                switch_of[j] = switch;
                switches[j] = counted[j].then_some((switch, 1.0));
                if least > 0.0 {
                    model.add_least(j, switch, least);
                }
            }
        }
        if let Some(s) = problem.s {
            model.add_row(
                "nonzeros".to_owned(),
                switches.iter().flatten().copied().collect(),
                Sense::AtMost,
                s.min(n) as f64,
            );
        }
        for (at, limit) in problem.limits.iter().enumerate() {
            model.add_row(
                format!("limit{at}"),
                limit.indices.iter().filter_map(|&j| switches[j]).collect(),
                Sense::AtMost,
                limit.s.min(n) as f64,
            );
        }
        let histories = vectors.history_of(problem.runs.len());
        for (at, (run, history)) in problem.runs.iter().zip(histories).enumerate() {
            let switches: Vec<_> = run.indices.iter().map(|&j| switch_of[j]).collect();
            model.add_run(&format!("run{at}"), run, &switches, history);
        }
        model
    }

    /// A switch that has changed holds the later ones that start within its least time.
    fn add_run(&mut self, name: &str, run: &Run, switches: &[usize], history: f64) {
        let (starts, was_on) = (run.starts(), f64::from(history > 0.0));
        let to_go = if history > 0.0 {
            run.min_on
        } else {
            run.min_off
        } as f64
            - history.abs();
        for (k, &switch) in switches.iter().enumerate() {
            if (starts[k] as f64) < to_go {
                self.add_row(
                    format!("{name}_held{k}"),
                    vec![(switch, 1.0)],
                    Sense::Equal,
                    was_on,
                );
            }
            // The change at k, less a later switch, is at most 0 after a start and at least -1 after a stop.
            for (kind, least, sense, side) in [
                ("on", run.min_on, Sense::AtMost, 0.0),
                ("off", run.min_off, Sense::AtLeast, -1.0),
            ] {
                for later in
                    (k + 1..switches.len()).take_while(|&later| starts[later] - starts[k] < least)
                {
                    let mut terms = vec![(switch, 1.0), (switches[later], -1.0)];
                    terms.extend(k.checked_sub(1).map(|before| (switches[before], -1.0)));
                    let side = if k == 0 { side + was_on } else { side };
                    self.add_row(format!("{name}_{kind}{k}_{later}"), terms, sense, side);
                }
            }
        }
    }

    fn add_row(&mut self, name: String, terms: Vec<(usize, f64)>, sense: Sense, side: f64) {
        if side.is_finite() {
            self.rows.push(Row {
                name,
                terms,
                sense,
                side,
                only_when: None,
            });
        }
    }

    fn add_binary(&mut self, name: String, cost: f64) -> usize {
        self.columns.push(Column {
            name,
            cost,
            lower: 0.0,
            upper: 1.0,
        });
        self.columns.len() - 1
    }

    fn add_indicator(
        &mut self,
        name: String,
        terms: Vec<(usize, f64)>,
        sense: Sense,
        when: (usize, u8),
    ) {
        self.rows.push(Row {
            name,
            terms,
            sense,
            side: 0.0,
            only_when: Some(when),
        });
    }

    /// A variable that is on keeps `least` away from 0. With room on both sides, a binary picks one.
    fn add_least(&mut self, j: usize, switch: usize, least: f64) {
        let above = (format!("least{j}_above"), vec![(j, 1.0), (switch, -least)]);
        let below = (format!("least{j}_below"), vec![(j, 1.0), (switch, least)]);
        if self.columns[j].lower > -least {
            self.add_row(above.0, above.1, Sense::AtLeast, 0.0);
        } else if self.columns[j].upper < least {
            self.add_row(below.0, below.1, Sense::AtMost, 0.0);
        } else {
            let positive = self.add_binary(format!("p{j}"), 0.0);
            self.add_indicator(above.0, above.1, Sense::AtLeast, (positive, 1));
            self.add_indicator(below.0, below.1, Sense::AtMost, (positive, 0));
        }
    }

    /// An indicator forces the zero, so no big-M is guessed. The variable's own bounds only tighten.
    fn add_switch(&mut self, j: usize, price: f64) -> usize {
        let switch = self.add_binary(format!("z{j}"), price);
        self.add_indicator(format!("off{j}"), vec![(j, 1.0)], Sense::Equal, (switch, 0));
        for (side, bound, sense) in [
            ("lower", self.columns[j].lower, Sense::AtLeast),
            ("upper", self.columns[j].upper, Sense::AtMost),
        ] {
            if bound != 0.0 && bound.abs() <= LARGEST_LINKED_BOUND {
                self.add_row(
                    format!("on{j}_{side}"),
                    vec![(j, 1.0), (switch, -bound)],
                    sense,
                    0.0,
                );
            }
        }
        switch
    }

    pub fn variables(&self) -> &[Column] {
        &self.columns[..self.problem.n]
    }

    pub fn switches(&self) -> &[Column] {
        &self.columns[self.problem.n..]
    }

    /// The upper triangle of the objective's Hessian, with the ridge.
    pub fn hessian(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let ProblemFile { n, ref q, eta, .. } = *self.problem;
        let ridge = eta.map_or(0.0, |eta| 2.0 / eta);
        let entry = move |i: usize, j: usize| {
            (
                i,
                j,
                q[i * n + j] + q[j * n + i] + if i == j { ridge } else { 0.0 },
            )
        };
        (0..n)
            .flat_map(move |i| (i..n).map(move |j| entry(i, j)))
            .filter(|&(.., value)| value != 0.0)
    }
}
