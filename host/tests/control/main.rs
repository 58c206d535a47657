//! Plants and their controllers, against values that come from elsewhere.

mod actuators;
mod adaptive;
mod bounds;
mod budget;
mod common;
mod dead_times;
mod images;
mod observer;
mod optima;
mod outlook;
mod precision;
mod refusals;
mod runs;
mod saving;
mod transfer;
