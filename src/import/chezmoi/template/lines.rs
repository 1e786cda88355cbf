//! A template's output as lines, each with the machines that get it.

use serde_json::Value;

use super::constants;
use super::evaluate::{self, Atom, Piece};
use super::library::Library;
use super::syntax::Template;
use crate::import::chezmoi::condition::{MachineFact, MachineSet};
use crate::import::chezmoi::data::Data;
use crate::import::chezmoi::problem::{OrProblem, Problem};

/// Stands in a line for a value that is not known.
pub const HOLE: char = '\u{fffc}';

/// How many forms a line, or a group of lines, may have.
const MOST_FORMS: usize = 200;

#[derive(Clone)]
pub struct Line {
    pub condition: MachineSet,
    pub text: String,
    /// What each [`HOLE`] stands for.
    pub holes: Vec<Atom>,
    pub line: usize,
}

impl Line {
    fn empty(condition: MachineSet) -> Self {
        Self {
            condition,
            text: String::new(),
            holes: Vec::new(),
            line: 1,
        }
    }

    /// Why it has holes.
    pub fn problem(&self, file: &str) -> Problem {
        let known = self.holes.iter().find_map(|hole| match hole {
            Atom::Unknown(problem, _) => Some(problem.clone()),
            _ => None,
        });
        known.unwrap_or_else(|| {
            Problem::new(file, self.line, "it holds a value that differs by machine")
        })
    }

    fn push(&mut self, text: &str, holes: &[Atom], line: usize) {
        if self.text.trim().is_empty() {
            self.line = line;
        }
        self.text += text;
        self.holes.extend_from_slice(holes);
    }
}

fn text_of(atom: &Atom) -> (String, Option<Atom>) {
    match atom {
        Atom::Known(value) if let Some(text) = constants::printed(value) => (text, None),
        Atom::Home(rest) => (format!("{HOLE}{rest}"), Some(atom.clone())),
        _ => (HOLE.to_string(), Some(atom.clone())),
    }
}

/// Parts each form in two: the machines of `condition`, for which `change` is made, and the others.
fn branch(
    forms: Vec<Line>,
    condition: &MachineSet,
    mut change: impl FnMut(&mut Line),
) -> Vec<Line> {
    let mut merged: Vec<Line> = Vec::new();
    for form in forms {
        let mut inside = Line {
            condition: form.condition.and(condition),
            ..form.clone()
        };
        if inside.condition != MachineSet::Never {
            change(&mut inside);
        }
        for form in [
            inside,
            Line {
                condition: form.condition.and(&condition.not()),
                ..form
            },
        ] {
            match merged
                .iter_mut()
                .find(|other| other.text == form.text && other.holes == form.holes)
            {
                _ if form.condition == MachineSet::Never => {}
                Some(same) => same.condition = same.condition.or(&form.condition),
                None => merged.push(form),
            }
        }
    }
    merged
}

/// The lines that are not blank. A line that differs by machine is there once for each of its forms.
pub fn lines(template: &Template, library: &Library, data: Option<&Data>) -> OrProblem<Vec<Line>> {
    let mut pieces = evaluate::pieces(template, library, data)?;
    pieces.push(Piece {
        condition: MachineSet::Always,
        atom: Atom::Known("\n".into()),
        line: 1,
    });
    let (mut lines, mut unfinished) = (Vec::new(), vec![Line::empty(MachineSet::Always)]);
    for piece in pieces {
        let (text, hole) = text_of(&piece.atom);
        for (index, part) in text.split_inclusive('\n').enumerate() {
            unfinished = branch(unfinished, &piece.condition, |form| {
                form.push(
                    part.trim_end_matches('\n'),
                    hole.as_slice(),
                    piece.line + index,
                );
                if part.ends_with('\n') {
                    lines.push(std::mem::replace(form, Line::empty(form.condition.clone())));
                }
            });
            if unfinished.len() > MOST_FORMS {
                return Err(Problem::new(
                    &template.file,
                    piece.line,
                    "a line has too many forms",
                ));
            }
        }
    }
    lines.retain(|line| !line.text.trim().is_empty());
    // Trimming makes one line end in several places.
    let mut merged: Vec<Line> = Vec::new();
    for line in lines {
        let is_same = |other: &&mut Line| {
            (other.line, &other.text, &other.holes) == (line.line, &line.text, &line.holes)
                && other.condition.and(&line.condition) == MachineSet::Never
        };
        match merged.iter_mut().rfind(is_same) {
            Some(same) => same.condition = same.condition.or(&line.condition),
            None => merged.push(line),
        }
    }
    Ok(merged)
}

/// The texts that a group of lines makes on different machines.
pub fn variants(file: &str, lines: &[&Line]) -> OrProblem<Vec<Line>> {
    let mut variants = vec![Line::empty(MachineSet::Always)];
    for line in lines {
        variants = branch(variants, &line.condition, |variant| {
            variant.push(&format!("{}\n", line.text), &line.holes, line.line)
        });
        if variants.len() > MOST_FORMS {
            return Err(Problem::new(file, line.line, "it has too many forms"));
        }
    }
    variants.retain(|variant| !variant.text.is_empty());
    Ok(variants)
}

/// The machines on which the output is more than white space.
pub fn has_content(template: &Template, library: &Library, data: &Data) -> OrProblem<MachineSet> {
    let mut conditions = Vec::new();
    for (
        index,
        Piece {
            condition,
            atom,
            line,
        },
    ) in evaluate::pieces(template, library, Some(data))?
        .into_iter()
        .enumerate()
    {
        let problem = match atom {
            Atom::Known(Value::String(text)) if text.trim().is_empty() => continue,
            Atom::Known(_) | Atom::Home(_) | Atom::Open(MachineFact::Host) => {
                conditions.push(condition.without_windows());
                continue;
            }
            Atom::Unknown(problem, _) => problem,
            _ => Problem::new(&template.file, line, "it prints a value that may be empty"),
        };
        conditions.push(
            condition
                .without_windows()
                .and(&MachineSet::holds(MachineFact::Unknown(problem, index))),
        );
    }
    // The simplest come first, since they most often make the rest needless.
    conditions.sort_by_cached_key(|condition| condition.facts().len());
    let mut any = MachineSet::Never;
    for condition in conditions {
        any = any.or(&condition);
        if any.facts().len() > 12 {
            return Ok(MachineSet::holds(MachineFact::Unknown(
                Problem::new(&template.file, 1, "it has too many conditions"),
                0,
            )));
        }
    }
    Ok(any)
}
