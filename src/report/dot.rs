//! The action graph, for Graphviz.

use petgraph::visit::EdgeRef;

use super::count;
use super::page::escaped;
use crate::plan::Plan;
use crate::state::{Action, Step};

/// The characters of one line of a label.
const LONGEST: usize = 120;

/// A label of these lines, without the empty ones.
fn quoted(lines: &[&str]) -> String {
    let mut safe = Vec::new();
    for line in lines.iter().filter(|line| !line.is_empty()) {
        let line = escaped(&line.chars().take(LONGEST).collect::<String>());
        safe.push(
            line.replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('&', "&amp;"),
        );
    }
    format!("\"{}\"", safe.join("\\n"))
}

pub fn of(plan: &Plan) -> String {
    let mut dot = String::from("digraph plan {\n  rankdir=LR;\n  node [shape=box];\n");
    for (index, step) in plan.steps().enumerate() {
        let Step { package, action } = step;
        let (what, style) = match action {
            Action::Project(name, _) => (format!("write {name}"), ", shape=note"),
            Action::Hook(run) => (
                format!("{}: {}", run.hook.id.name(), run.hook.command),
                ", shape=cds",
            ),
            Action::Edit(edit) if edit.writes() => (format!("edit {}", edit.place), ", shape=note"),
            Action::Remove(_) if step.is_work() => (
                format!("remove {}", count(step.written().count(), "file")),
                "",
            ),
            Action::Folders(_) if step.is_work() => (count(step.written().count(), "folder"), ""),
            Action::Checkout(_) if step.is_work() => (
                format!("checkout {}", count(step.written().count(), "file")),
                "",
            ),
            _ => ("record".to_owned(), ", style=dotted"),
        };
        dot += &format!(
            "  n{index} [label={}{style}];\n",
            quoted(&[package.as_ref().map_or("", |name| name.as_str()), &what])
        );
    }
    let held = plan
        .packages
        .iter()
        .filter(|(_, package)| package.held.is_some());
    for (index, (name, _)) in held.enumerate() {
        dot += &format!(
            "  held{index} [label={}, style=dashed, color=red];\n",
            quoted(&[name.as_str(), "held"])
        );
    }
    for edge in plan.graph.edge_references() {
        dot += &format!(
            "  n{} -> n{};\n",
            edge.source().index(),
            edge.target().index()
        );
    }
    dot + "}\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_cannot_end_its_own_quotes() {
        assert_eq!(quoted(&["", "a\\\"", "&b"]), r#""a\\\"\n&amp;b""#);
    }
}
