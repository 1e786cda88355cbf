//! Whole reports, word for word: one transcript for each story and format, in `snapshots/`.
//!
//! After a change of wording, run `INSTA_UPDATE=always cargo test --test journeys reports::` and read the diff.

mod agents;
mod authors;
mod errors;
mod files;
mod packages;
mod story;
mod usage;
