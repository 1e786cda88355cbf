//! epm, a declarative package reconciler. `docs/architecture.md` is the map.

mod apply;
mod claims;
mod commands;
mod consent;
mod context;
mod document;
mod formats;
mod import;
mod model;
mod observe;
mod patch;
mod sys;

mod plan;
mod project;
mod report;
mod resolve;
mod source;
mod state;
mod targets;

fn main() -> std::process::ExitCode {
    if sys::isolated::is_worker() {
        return sys::isolated::serve(claims::template::run);
    }
    commands::main()
}
