//! Journeys through the real binary, on real git repos, in a scratch world. Start at `support::World`.

#![allow(clippy::disallowed_methods, reason = "tests set the scene themselves")]
// A failed step of a test's own set-up should stop that test, so its helpers may panic.
#![allow(clippy::unwrap_used, clippy::panic)]

mod support;

mod agent_formats;
mod agent_tools;
mod archives;
mod asking;
mod authoring;
mod bad_input;
mod ci;
mod cloning;
mod company_git;
mod conflicts;
mod consent;
mod crashes;
mod demo;
mod dependencies;
mod disks;
mod dotfiles;
mod downloads;
mod editing;
mod encodings;
mod encrypted;
mod eps;
mod failures;
mod faults;
mod folders;
mod hooks;
mod idle;
mod inspect;
mod layers;
mod lock_merges;
mod lockfile;
mod machines;
mod model;
mod patches;
mod placing;
mod plan;
mod reconcile;
mod registries;
mod reports;
mod review;
mod rules;
mod schedule;
mod secrets;
mod shared_files;
mod source_faults;
mod sources;
mod status;
mod stored;
mod submodules;
mod techpack;
mod templates;
mod track;
mod transport;
mod undo;
mod unpacking;
mod untrack;
mod untrusted;
mod users;
mod vendoring;
mod versions;
mod week;
