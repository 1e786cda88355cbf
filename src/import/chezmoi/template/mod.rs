//! Go's templates. `tokens` and `syntax` read one. `translate` makes it one of epm's. `evaluate` and `lines` work
//! out what it gives on each kind of machine, for what must become a `when`.

mod constants;
mod evaluate;
mod functions;
mod library;
mod lines;
mod output;
mod syntax;
mod term;
mod tokens;
mod translate;

pub use evaluate::Atom;
pub use library::Library;
pub use lines::{HOLE, Line, has_content, lines, variants};
pub use translate::{TemplateNeeds, translate};

/// How deeply blocks and brackets may nest.
const DEEPEST: usize = 40;

/// How deeply templates may include each other.
const MOST_INCLUDES: usize = 8;

/// Whether a function brings in another file.
fn is_include(function: &str) -> bool {
    ["template", "includeTemplate", "include"].contains(&function)
}
