//! The problem with a binary switch for each variable that is counted or priced.

use crate::problem::{ProblemFile, Vectors};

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
    /// The switch at whose 0 alone this row holds.
    pub when_off: Option<usize>,
}

pub struct MixedInteger<'a> {
    pub problem: &'a ProblemFile,
    /// The problem's variables, and then the switches.
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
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
        let mut switches = vec![None; n];
        for j in (0..n).filter(|j| !problem.exempt.contains(j)) {
            let price = problem.theta.get(j).copied().unwrap_or_default();
            if counted[j] || price > 0.0 {
                switches[j] = Some((model.add_switch(j, price), 1.0));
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
        model
    }

    fn add_row(&mut self, name: String, terms: Vec<(usize, f64)>, sense: Sense, side: f64) {
        if side.is_finite() {
            self.rows.push(Row {
                name,
                terms,
                sense,
                side,
                when_off: None,
            });
        }
    }

    /// An indicator forces the zero, so no big-M is guessed. The variable's own bounds only tighten.
    fn add_switch(&mut self, j: usize, price: f64) -> usize {
        let switch = self.columns.len();
        self.columns.push(Column {
            name: format!("z{j}"),
            cost: price,
            lower: 0.0,
            upper: 1.0,
        });
        self.rows.push(Row {
            name: format!("off{j}"),
            terms: vec![(j, 1.0)],
            sense: Sense::Equal,
            side: 0.0,
            when_off: Some(switch),
        });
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
