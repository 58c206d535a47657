//! Model predictive control: from a plant file to a controller, and around the closed loop.
//!
//! A [`Plant`](plant::Plant) is posed in variables that suit the precision, condensed, and stored as
//! a [`Design`](design::Design). `cardqp::control` runs that, here and in generated code alike.

pub mod advice;
pub mod closed_loop;
pub mod condense;
pub mod controller;
pub mod design;
pub mod figure;
pub mod inspect;
mod linear;
mod observer;
pub mod plant;
mod posing;
mod precision;
mod recipe;
pub mod report;
mod riccati;
pub mod steady;
mod tables;
mod tolerances;
pub mod totals;
pub mod transfer;

pub use self::linear::{Matrix, row_major};
