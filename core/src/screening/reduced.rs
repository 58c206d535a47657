//! The problem on a selection of the variables, with the others at zero.

use crate::model::curvature::{factor, raise_separable};
use crate::model::layout::{Dimensions, buffers};
use crate::model::sets::Forest;
use crate::model::setup::normalise_row;
use crate::model::{Draft, EXEMPT, Instance, ModelView, Vectors};
use crate::numeric::arena::Arena;
use crate::numeric::packed::{self, triangle};
use crate::search::{Incumbent, Run, search};
use crate::types::budget::Budget;
use crate::{Extent, Model, Real, Shape, Sizes};

buffers! {
    /// The selection, and room for an answer on it.
    struct Selection {
        narrow {
            variables: [u16; N],
        }
        numbers {
            x: [N],
            beta: [M],
        }
        state {}
    }
}

pub(super) struct Reduced<'a, T> {
    /// The first `len` are the selection, in rising order.
    variables: &'a mut [u16],
    pub len: usize,
    x: &'a mut [T],
    beta: &'a mut [T],
    /// Room for a model and its vectors of the whole problem's size.
    image: &'a mut [T],
    vectors: &'a mut [T],
}

impl Reduced<'_, ()> {
    pub const EXTENT: Extent = Extent::sum(&[Selection::EXTENT, Draft::EXTENT, Vectors::EXTENT]);
}

/// What a reduced problem is built for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Search,
    ConvexSolve,
}

/// A reduced problem, with room for its point and multipliers.
pub(super) struct Built<'a, T> {
    pub instance: Instance<'a, T>,
    pub variables: &'a [u16],
    pub x: &'a mut [T],
    pub beta: &'a mut [T],
}

impl<'a, T: Real> Reduced<'a, T> {
    pub fn new(dimensions: Dimensions, arena: &mut Arena<'a, T>) -> Self {
        let Selection {
            variables, x, beta, ..
        } = Selection::carve(dimensions, arena);
        Self {
            variables,
            len: 0,
            x,
            beta,
            image: arena.take(Draft::EXTENT.len::<T>(dimensions)),
            vectors: arena.take(Vectors::EXTENT.len::<T>(dimensions)),
        }
    }

    pub fn selection(&self) -> &[u16] {
        &self.variables[..self.len]
    }

    pub fn into_selection(self) -> &'a [u16] {
        &self.variables[..self.len]
    }

    pub fn select(&mut self, keep: impl Fn(usize) -> bool) {
        self.len = 0;
        (0..self.variables.len())
            .filter(|&j| keep(j))
            .for_each(|j| self.insert(j));
    }

    pub fn selected(&self, j: usize) -> bool {
        self.variables[..self.len]
            .binary_search(&(j as u16))
            .is_ok()
    }

    pub fn insert(&mut self, j: usize) {
        if let Err(at) = self.variables[..self.len].binary_search(&(j as u16)) {
            self.variables.copy_within(at..self.len, at + 1);
            self.variables[at] = j as u16;
            self.len += 1;
        }
    }

    /// Adds up to `count` variables to the selection, by their gains. A gain is used only once.
    pub fn widen(&mut self, gains: &mut [T], count: usize) {
        for _ in 0..count {
            let rest = (0..gains.len()).filter(|&j| !self.selected(j));
            let Some(best) = rest.reduce(|best, j| if gains[j] > gains[best] { j } else { best })
            else {
                return;
            };
            gains[best] = -T::INFINITY;
            self.insert(best);
        }
    }

    /// Sets the selection up with the Hessian `entry`, from which the diagonal `separable` can be
    /// taken. For a search, that diagonal is raised. `None` if the budget or the factorisation fails.
    #[inline(never)] // Keeps its frame off the stack during the search.
    pub fn build<S: Shape>(
        &mut self,
        whole: &Instance<'_, T, S>,
        entry: impl Fn(usize, usize) -> T,
        separable: &[T],
        purpose: Purpose,
        scratch: &mut [T],
        budget: &mut Budget<'_, T>,
    ) -> Option<Built<'_, T>> {
        let model = &whole.model;
        // A model needs a variable, so an empty selection gets one that is held at zero.
        let variables = if self.len == 0 {
            &[0]
        } else {
            &self.variables[..self.len]
        };
        let (n, sizes) = (variables.len(), Sizes::new(variables.len(), model.m()));
        budget.spend((n * n).saturating_mul(n + model.m())).ok()?;
        let (vectors, mut draft) = (
            Vectors::carve(Dimensions::new(sizes), &mut Arena(self.vectors)),
            Draft::new(sizes, self.image),
        );

        for (a, j) in variables.iter().map(|&j| usize::from(j)).enumerate() {
            (draft.scale[a], draft.separable[a], draft.theta[a]) =
                (model.scale[j], separable[j], model.theta[j]);
            (vectors.c[a], vectors.lower[a], vectors.upper[a]) =
                (whole.c[j], whole.lower[j], whole.upper[j]);
            for (b, &other) in variables[..=a].iter().enumerate() {
                draft.hessian[triangle(a) + b] = entry(j, other.into());
            }
            draft.least[a] = model.least(j);
            draft.proximal[a] = model.proximal.get(j).copied().unwrap_or(T::ZERO);
        }
        write_sets(model, variables, &mut draft, scratch)?;
        vectors.constant[0] = whole.constant;
        if self.len == 0 {
            (vectors.lower[0], vectors.upper[0]) = (T::ZERO, T::ZERO);
        }
        let trusted = factor(&mut draft, true).ok()?;
        if purpose == Purpose::Search && trusted {
            raise_separable(&mut draft, scratch);
        }
        draft.write_inverse(scratch);
        for (i, row) in draft.rows.chunks_exact_mut(n).enumerate() {
            row.iter_mut()
                .zip(variables)
                .for_each(|(entry, &j)| *entry = model.row(i)[usize::from(j)]);
            let scale = normalise_row(row);
            (
                draft.row_scale[i],
                vectors.lower[n + i],
                vectors.upper[n + i],
            ) = (
                scale,
                scale * whole.lower[model.n() + i],
                scale * whole.upper[model.n() + i],
            );
        }
        (draft.ridge, draft.trusted) = (model.ridge, trusted);
        draft.was_symmetric = model.was_symmetric;
        draft.list_members();
        draft.finish();
        let instance = Instance::new(Model { image: self.image }.view(), vectors);
        Some(Built {
            instance,
            variables,
            x: &mut self.x[..n],
            beta: self.beta,
        })
    }

    /// Improves the incumbent on the selection, and returns a bound on the selection's points.
    pub fn search<S: Shape>(&mut self, run: &mut Run<'_, T, S>, budget: &mut Budget<'_, T>) -> T {
        let model = &run.instance.model;
        let entry = |i, j| packed::entry(model.hessian, i, j);
        let Some(built) = &mut self.build(
            &run.instance,
            entry,
            model.separable,
            Purpose::Search,
            run.memory,
            budget,
        ) else {
            return -T::INFINITY;
        };
        let mut incumbent = run.incumbent.fork(built.x);
        let bound = search(&built.instance, &mut incumbent, run.memory, budget);
        if incumbent.cutoff() != run.incumbent.cutoff() {
            adopt(run, built.variables, &incumbent);
        }
        budget.report_objective(run.incumbent.objective);
        bound
    }
}

/// Gives `draft` the whole model's limits on `variables`.
fn write_sets<T: Real, S: Shape>(
    model: &ModelView<'_, T, S>,
    variables: &[u16],
    draft: &mut Draft<'_, T>,
    scratch: &mut [T],
) -> Option<()> {
    let mut forest = Forest::new(draft, scratch);
    let set_of = |a: usize| model.set_of[usize::from(variables[a])];
    for a in
        (0..variables.len()).filter(|&a| set_of(a) == EXEMPT || !model.is_counted(set_of(a).into()))
    {
        forest.exempt(a);
    }
    for (set, &limit) in model.set_limit.iter().enumerate() {
        let inside = |&a: &usize| model.chain(set_of(a).into()).any(|around| around == set);
        forest
            .add((0..variables.len()).filter(inside), limit.into())
            .ok()?;
    }
    draft.s = model.s;
    forest.write(draft);
    Some(())
}

/// Offers the point that was `found` on `variables` to the whole problem.
#[inline(never)] // Keeps its frame off the stack during the search.
fn adopt<T: Real, S: Shape>(run: &mut Run<'_, T, S>, variables: &[u16], found: &Incumbent<'_, T>) {
    let point = &mut run.memory[..run.instance.model.n()];
    point.fill(T::ZERO);
    for (&j, &x) in variables.iter().zip(&*found.x) {
        point[usize::from(j)] = x;
    }
    run.incumbent.consider(&run.instance, point, found.source);
}
