//! The Riccati recursion, for the inputs that follow a feedback law.
//!
//! With the inputs as variables, the cost is that of the all-zero plan less what a plan saves, and for an
//! unstable plant both are vast. An input that no sparsity rule touches can follow the best law instead,
//! with a correction as its variable. Then all zeros is the best plan without bounds, and nothing cancels.

use super::super::layout::Variable;
use super::super::memory::take;
use super::super::tolerances::SWAMPED_ROUNDINGS;
use super::prediction::uncentre;
use super::{Condenser, Grid, Recipe, cost};
use crate::numeric::kernels::add_scaled;
use crate::{Error, Real};

/// The cost to go: a quadratic form in the last input, the input and the state.
struct ToGo<'a, T> {
    form: Grid<'a, T>,
    spare: Grid<'a, T>,
}

impl<T: Real> ToGo<'_, T> {
    /// Substitutes v = Mw, where `spread` adds M' times its first argument to its second.
    fn substitute(&mut self, spread: impl Fn(&Grid<'_, T>, &mut Grid<'_, T>)) {
        for _ in 0..2 {
            self.spare.entries.fill(T::ZERO);
            spread(&self.form, &mut self.spare);
            for (i, row) in self.spare.entries.chunks(self.form.rows).enumerate() {
                let column = self.form.entries[i..].iter_mut().step_by(self.form.rows);
                column.zip(row).for_each(|(to, &from)| *to = from);
            }
        }
        // No law acts on a difference between the triangles, so it would grow as the plant does.
        self.form.mirror();
    }

    /// Minimises over entry `at`, and writes its law. Curvature at or below `negligible` gives none.
    fn minimise(&mut self, at: usize, negligible: T, law: &mut [T]) {
        let curvature = self.form[at][at];
        law.fill(T::ZERO);
        if curvature > negligible {
            add_scaled(law, -T::ONE / curvature, &self.form[at]);
        }
        law[at] = T::ZERO;
        for (i, &factor) in law.iter().enumerate() {
            self.form.add_row(i, factor, at);
            self.form[i][at] = T::ZERO;
        }
        self.form[at].fill(T::ZERO);
    }
}

/// Writes the laws, backwards from the horizon. Each depends on the last input, the state, the inputs
/// without feedback and the earlier ones with it. Returns the cost to go from the first step.
pub(super) fn recur<'a, T: Real>(
    recipe: &Recipe<'_, T>,
    costs: &Grid<'_, T>,
    laws: &mut Grid<'_, T>,
    mut scratch: &'a mut [T],
) -> Grid<'a, T> {
    let (shape, stage, size) = (&recipe.shape, &recipe.stage, recipe.stage.state.end);
    let mut to_go = ToGo {
        form: Grid::zeros(&mut scratch, size, size),
        spare: Grid::zeros(&mut scratch, size, size),
    };
    let (row, fed) = (take(&mut scratch, size), recipe.fed_inputs().count());
    for step in (0..shape.horizon).rev() {
        for at in cost::rows_at(recipe, step) {
            row.copy_from_slice(&costs[at][..size]);
            row[stage.state.clone()].copy_from_slice(&costs[at][stage.next_state.clone()]);
            for i in (0..size).filter(|&i| row[i] != T::ZERO) {
                add_scaled(&mut to_go.form[i], row[i], row);
            }
        }
        let model = recipe.model(step);
        to_go.substitute(|form, sum| {
            let (mut model, inputs) = (model, ..stage.input.end * size);
            sum.entries[inputs].copy_from_slice(&form.entries[inputs]);
            for next in stage.state.clone() {
                for (column, entry) in model.next_row().columns() {
                    if entry != T::ZERO && stage.input.start + column < size {
                        add_scaled(&mut sum[stage.input.start + column], entry, &form[next]);
                    }
                }
            }
        });
        let Some(block) = recipe.block_at(step) else {
            continue;
        };
        (0..size).for_each(|at| row[at] = T::roundings(SWAMPED_ROUNDINGS) * to_go.form[at][at]);
        for (law, j) in (block * fed..(block + 1) * fed)
            .rev()
            .zip(recipe.fed_inputs().rev())
        {
            let at = stage.input.start + j;
            to_go.minimise(at, row[at].at_least(T::ZERO), &mut laws[law]);
        }
        // The last input is the input of the step before. An input whose change is zero is the same.
        to_go.substitute(|form, sum| {
            let states = stage.state.start * size..;
            sum.entries[states.clone()].copy_from_slice(&form.entries[states]);
            for (j, input) in stage.input.clone().enumerate() {
                sum[input].copy_from_slice(&form[j]);
                if recipe.design.variable(j) == Variable::Change {
                    add_scaled(&mut sum[input], T::ONE, &form[input]);
                }
            }
        });
    }
    to_go.form
}

impl<T: Real> Condenser<'_, T> {
    /// Makes the corrections take the other variables and the parameters into account, and scales them
    /// to cost their own square. The problem is that of corrections that are the variables themselves.
    ///
    /// With LL' their part of the Hessian and Y their coupling to the rest, they become L'^-1 (z - L^-1 Y).
    pub(super) fn decouple(&mut self) -> Result<(), Error> {
        let (recipe, problem, rows) = (&self.recipe, &self.problem, &mut self.corrections);
        let (n, fed) = (problem.hessian.rows, recipe.fed_variables().enumerate());
        let unpriced = ..recipe.shape.parameters().prices.start;
        for (i, variable) in fed.clone() {
            rows[i][..n].copy_from_slice(&problem.hessian[variable]);
            add_scaled(
                &mut rows[i][n..],
                T::HALF,
                &problem.cost_gain[variable][unpriced],
            );
        }
        for (i, variable) in fed.clone() {
            let pivot = rows[i][variable];
            if !pivot.exceeds(T::roundings(SWAMPED_ROUNDINGS) * problem.hessian[variable][variable])
            {
                return Err(Error::Singular { variable });
            }
            let scale = T::ONE / pivot.root();
            rows[i].iter_mut().for_each(|entry| *entry *= scale);
            for (later, its_variable) in fed.clone().skip(i + 1) {
                rows.add_row(later, -rows[i][its_variable], i);
            }
        }
        let factor = &mut self.scratch[..rows.rows];
        for i in (0..rows.rows).rev() {
            for (k, variable) in fed.clone() {
                let own = if k == i { -T::ONE } else { T::ZERO };
                factor[k] = core::mem::replace(&mut rows[i][variable], own);
            }
            uncentre(recipe, &mut rows[i][n..]);
            for (later, &factor) in factor.iter().enumerate().skip(i + 1) {
                rows.add_row(i, factor, later);
            }
            let scale = -T::ONE / factor[i];
            rows[i].iter_mut().for_each(|entry| *entry *= scale);
        }
        Ok(())
    }
}
