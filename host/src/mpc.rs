//! Model predictive control: from a plant file to a problem, and around the closed loop.

pub mod closed_loop;
pub mod condense;
mod dynamics;
pub mod figure;
pub mod plant;
pub mod report;
