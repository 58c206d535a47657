//! A point that moves one variable at a time, with its gradient and the values of its rows.

use crate::model::Instance;
use crate::numeric::packed::diagonal;
use crate::rules::Switch;
use crate::{Real, Shape};

pub(super) struct Point<'a, T, S> {
    pub instance: &'a Instance<'a, T, S>,
    pub x: &'a mut [T],
    /// Half the cost's gradient.
    pub gradient: &'a mut [T],
    pub rows: &'a mut [T],
}

impl<T: Real, S: Shape> Point<'_, T, S> {
    /// Goes to zero.
    pub fn clear(&mut self) {
        for ((x, entry), &c) in self
            .x
            .iter_mut()
            .zip(&mut *self.gradient)
            .zip(self.instance.c)
        {
            (*x, *entry) = (T::ZERO, T::HALF * c);
        }
        self.rows[..self.instance.model.m()].fill(T::ZERO);
    }

    /// The work of a shift.
    pub fn shift_work(&self) -> usize {
        self.instance.model.n() + 2 * self.instance.model.m()
    }

    pub fn shift(&mut self, j: usize, step: T) {
        let model = &self.instance.model;
        self.x[j] += step;
        model.add_column(self.gradient, j, step);
        for (value, entry) in self.rows.iter_mut().zip(model.column(j)) {
            *value += step * entry;
        }
    }

    /// The cost's slope and curvature along variable `j`.
    pub fn along(&self, j: usize) -> (T, T) {
        (
            T::TWO * self.gradient[j],
            self.instance.model.hessian[diagonal(j)] + T::TINY,
        )
    }

    /// The step of variable `j` to its best value that is on, and what that changes the cost by.
    pub fn best_step(&self, j: usize, switch: Switch<T>) -> (T, T) {
        let (slope, curvature) = self.along(j);
        switch.best_step(self.x[j], slope, curvature)
    }

    /// The first row that the two steps would take past a side, or further past it.
    pub fn blocking_row(&self, [(i, first), (j, second)]: [(usize, T); 2]) -> Option<usize> {
        let (instance, model) = (self.instance, &self.instance.model);
        (0..model.m()).find(|&row| {
            let (value, id) = (self.rows[row], model.n() + row);
            let moved = value + (first * model.row(row)[i] + second * model.row(row)[j]);
            moved > instance.upper[id].at_least(value) || moved < instance.lower[id].at_most(value)
        })
    }
}
