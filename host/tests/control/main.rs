//! Plants and their controllers, against values that come from elsewhere.

mod actuators;
mod common;
mod images;
mod observer;
mod optima;
mod precision;
mod refusals;
